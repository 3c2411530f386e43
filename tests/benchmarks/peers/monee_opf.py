"""AC optimal power flow of a MATPOWER file, in monee: python monee_opf.py FILE"""

import json
import sys

import monee
from monee.io.matpower import read_matpower_opf_case

result = monee.run_energy_flow_optimization(*read_matpower_opf_case(sys.argv[1]))
print(json.dumps({"objective": float(result.objective) if result.success else None}))
