"""The part of the audit that checks each device and adds up the cost."""

import math

from tests.audit.tolerances import close, within


class Devices:
    def loads(self, row, got):
        demand = row["demand"] * self.level(row)
        close(got["served"] + got["shed"], demand, 1, row["id"])
        may_shed = "shed_cost" in row or not got["in_service"]
        within(got["shed"], 0 if got["in_service"] else demand, demand * may_shed, row["id"])
        self.put(
            row["node"], -got["served"], -got["served"] * row.get("reactive", 0) / row["demand"]
        )
        self.cost += self.hours * got["shed"] * row.get("shed_cost", 0)

    def sources(self, row, got):
        self.idle(row, got, "output", "reactive")
        within(got["output"], self.least(row, got, "min"), row["max"] * self.level(row), row["id"])
        self.put(row["node"], got["output"], self.reactive(row, got))
        self.cost += self.hours * got["output"] * row.get("cost", 0)

    def storages(self, row, got):
        self.idle(row, got, "charge", "discharge", "reactive")
        charge, discharge = got["charge"], got["discharge"]
        within(charge, 0, row["charge_max"], row["id"])
        within(discharge, 0, row["discharge_max"], row["id"])
        close(min(charge, discharge), 0, row["charge_max"], f"{row['id']} both ways at once")
        before = self.answers.get((row["id"], self.period - 1), {"energy": row["energy_initial"]})
        gain = charge * row.get("charge_efficiency", 1) - discharge / row.get(
            "discharge_efficiency", 1
        )
        close(got["energy"], before["energy"] + self.hours * gain, row["energy_max"], row["id"])
        within(got["energy"], row.get("energy_min", 0), row["energy_max"], row["id"])
        if self.period == self.periods[-1] and (row["id"], "energy_final") not in self.excused:
            within(
                got["energy"], row.get("energy_final", row["energy_initial"]), math.inf, row["id"]
            )
        self.put(row["node"], discharge - charge, self.reactive(row, got))
        self.cost += self.hours * (charge + discharge) * row.get("cost", 0)

    def converters(self, row, got):
        self.idle(row, got, "input", "output", "reactive")
        fuel = got["input"] * self.energy(row["input"])
        close(got["output"] * self.energy(row["output"]), fuel * row["efficiency"], 1, row["id"])
        within(got["output"], self.least(row, got, "output_min"), row["output_max"], row["id"])
        self.put(row["input"], -got["input"])
        self.put(row["output"], got["output"], self.reactive(row, got))
        if "output2" in row:
            self.put(row["output2"], fuel * row["efficiency2"] / self.energy(row["output2"]))
        self.cost += self.hours * got["output"] * row.get("cost", 0)

    def extraction_chps(self, row, got):
        power, heat = got["output"], got["output2"]
        load = power + row["power_loss"] * heat
        within(load, self.least(row, got, "output_min"), row["output_max"], row["id"])
        within(heat, 0, row["output2_max"], row["id"])
        within(power, row["backpressure_ratio"] * heat, math.inf, row["id"], 100)
        self.put(row["input"], -load / row["efficiency"] / self.energy(row["input"]))
        self.put(row["output"], power)
        self.put(row["output2"], heat)

    def generators(self, row, got):
        on, output = got["on"], got["output"]
        assert on in (0, 1)
        within(output, on * self.least(row, got, "p_min"), on * row["p_max"], row["id"])
        within(
            got.get("reactive", 0), on * row.get("q_min", 0), on * row.get("q_max", 0), row["id"]
        )
        self.put(row["node"], output, got.get("reactive", 0))
        self.reserve += on * row["p_max"] - output

        def curve(*names):
            return sum(
                row.get(name, 0) * term
                for name, term in zip(names, (on, output, output**2), strict=True)
            )

        if "fuel_node" in row:
            self.put(row["fuel_node"], -curve("fuel_fixed", "fuel", "fuel_quadratic"))
        if "heat_node" in row:
            self.put(row["heat_node"], row["heat_ratio"] * output)
        self.cost += self.hours * curve("cost_fixed", "cost", "cost_quadratic")
        before = self.answers.get((row["id"], self.period - 1))
        if before and "ramp" in row and got["in_service"]:
            step = row["ramp"] * self.hours
            step = step if on and before["on"] else max(step, row.get("p_min", 0))
            within(
                abs(output - before["output"]), 0, step, f"the ramp of {row['id']}", row["p_max"]
            )
        if self.summary["study"] == "schedule":
            self.switching(row, on)

    def switching(self, row, on):
        initial = int(row.get("initial_periods", 1000))
        history = [initial > 0] * abs(initial) + [
            self.answers[row["id"], p]["on"] for p in self.periods if p < self.period
        ]
        if on != history[-1]:
            least = int(row.get("min_down" if on else "min_up", 1))
            assert history[-least:] == [history[-1]] * least, f"{row['id']} switches too soon"
            self.cost += row.get("startup_cost" if on else "shutdown_cost", 0)
