"""A Benders code for one class, as people write them, with a switch for each mistake."""

from dataclasses import dataclass

import gurobipy as gp
import numpy as np
from gurobipy import GRB


@dataclass
class Depots:
    """Open depots, which must serve each day's demand. Depot j serves a unit for `price[j]`."""

    opening: list
    capacity: list
    price: list
    demand: list


def generate(random, size):
    count = size + 1
    capacity = random.integers(5, 15, count)
    demand = (capacity.sum() * random.uniform(0.2, 0.9, 3)).round()
    numbers = random.integers(10, 40, count), capacity, random.integers(1, 9, count), demand
    return Depots(*(array.tolist() for array in numbers))


def quiet_model():
    model = gp.Model()
    model.Params.OutputFlag, model.Params.Threads = 0, 1
    return model


def build(depots):
    model, days = quiet_model(), len(depots.demand)
    x = model.addVars(len(depots.opening), vtype=GRB.BINARY, obj=depots.opening, name="open")
    for day, demand in enumerate(depots.demand):
        served = model.addVars(len(x), obj=np.divide(depots.price, days), name=f"served{day}")
        model.addConstr(served.sum() >= demand, f"demand[{day}]")
        model.addConstrs((served[j] <= depots.capacity[j] * x[j] for j in x), f"capacity{day}")
    return model


def cut(depots, demand, point):
    """The constant and the slopes of a day's cut, by its marginal price; None if infeasible."""
    order = np.argsort(depots.price)
    supply = np.cumsum((np.array(depots.capacity) * point)[order])
    if supply[-1] < demand:
        return None
    marginal = depots.price[order[np.argmax(supply >= demand)]]
    return marginal * demand, np.minimum(np.array(depots.price) - marginal, 0) * depots.capacity


def master_of(depots, mistake="", rounds=100):
    """The master, after a loop that adds cuts until it repeats a point."""
    master, seen, days = quiet_model(), [], len(depots.demand)
    x = master.addMVar(len(depots.opening), vtype=GRB.BINARY, obj=depots.opening, name="open")
    theta = master.addVars(days, obj=1 / days, name="theta")
    if mistake == "first depot always open":
        master.addConstr(x[0] >= 1, "start")
    for number in range(rounds):
        master.optimize()
        if master.Status != GRB.OPTIMAL or (point := x.X.round().tolist()) in seen:
            break
        seen += [point] * (mistake != "never stops")
        for day, demand in enumerate(depots.demand):
            if (found := cut(depots, demand, point)) is None:
                extra = 3 * (mistake == "feasibility cut too strong")
                master.addConstr(np.array(depots.capacity) @ x >= demand + extra, f"more{number}")
            else:
                master.addConstr(theta[day] >= found[0] + found[1] @ x, f"cut{number}_{day}")
    return master


def returns_its_master(depots):
    return master_of(depots)


def returns_a_number(depots):
    with master_of(depots) as master:
        return master.ObjVal


def always_opens_the_first(depots):
    return master_of(depots, "first depot always open").ObjVal


def optimum(depots):
    model = build(depots)
    model.optimize()
    return model.ObjVal
