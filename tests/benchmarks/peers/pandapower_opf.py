"""AC optimal power flow of a MATPOWER file, in pandapower: python pandapower_opf.py FILE"""

import json
import sys

import pandapower
from pandapower.converter.matpower import from_mpc

net = from_mpc(sys.argv[1])
net.ext_grid["controllable"] = True  # as in MATPOWER, the reference bus's voltage is free
try:
    pandapower.runopp(net, OPF_FLOW_LIM=0, numba=False)  # limits on power, not on current
except pandapower.OPFNotConverged:
    print(json.dumps({"objective": None}))
else:
    print(json.dumps({"objective": float(net.res_cost)}))
