"""Models that come from Pyomo or go to it."""

import numpy as np
import pyomo.environ as pyo
import pytest

from hscop import Problem, Variable, heaviside

TARGET = {"a": 3, "b": -2, "c": 0.5}


def fitting():
    model = pyo.ConcreteModel()
    model.w = pyo.Var(list(TARGET), bounds=(-5, 5))
    model.part = pyo.Block()
    model.part.k = pyo.Var(domain=pyo.NonNegativeIntegers)
    model.level = pyo.Var(initialize=1.5)
    model.level.fix()
    model.spare = pyo.Var(range(2), range(3), bounds=(0, 1))
    model.cap = pyo.Constraint(expr=(-1, model.w["a"] - model.part.k, model.level))
    model.disc = pyo.Constraint(expr=model.w["b"] ** 2 <= 1)
    model.off = pyo.Constraint(expr=model.w["a"] == -5)
    model.off.deactivate()
    squares = sum((model.w[i] - target) ** 2 for i, target in TARGET.items())
    model.cost = pyo.Objective(expr=squares + 0.5 * model.part.k)
    return model


def test_a_model_is_solved_and_loaded_back():
    model = fitting()
    problem = Problem.from_pyomo(model)
    result = problem.solve("full-mip")
    assert result.objective == pytest.approx(0.25 + 1 + 0.5, abs=1e-6)
    problem.load(result)
    assert pyo.value(model.cost) == pytest.approx(result.objective, abs=1e-9)
    assert (model.part.k.value, model.level.value) == (1, 1.5)


def test_steps_can_be_added():
    model = fitting()
    base = Problem.from_pyomo(model)
    w, spare = base.expression(model.w), base.expression(model.spare)
    assert (w.shape, spare.shape, base.expression(2 * model.part.k + 1).shape) == ((3,), (2, 3), ())
    prize = heaviside(spare[1, 0] - 1)
    rules = [base.constraints, heaviside(w != 0).sum() <= 2]
    result = Problem(minimize=base.objective - prize, subject_to=rules).solve("full-mip")
    base.load(result)
    assert [v.value for v in model.w.values()] == pytest.approx([2.5, -1, 0], abs=1e-6)
    assert model.spare[1, 0].value == 1
    assert result.objective == pytest.approx(1, abs=1e-6)


def test_a_maximum_with_an_equality_and_no_curve():
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(2), domain=lambda _, i: [pyo.Binary, pyo.NonNegativeReals][i])
    model.total = pyo.Constraint(expr=model.x[0] + model.x[1] == 1.5)
    model.gain = pyo.Objective(expr=3 * model.x[0] + model.x[1] + 1, sense=pyo.maximize)
    problem = Problem.from_pyomo(model)
    result = problem.solve("full-mip")
    assert result.objective == pytest.approx(4.5)
    assert result[problem.expression(model.x)] == pytest.approx([1, 0.5])


@pytest.mark.parametrize(
    ("extra", "message"),
    [
        (lambda w: pyo.Constraint(expr=w["a"] ** 2 >= 1), "extra is not convex"),
        (lambda w: pyo.Constraint(expr=w["a"] * w["b"] <= 1), "extra: .* both signs"),
        (lambda w: pyo.Constraint(expr=pyo.exp(w["a"]) <= 1), "extra, which is neither linear"),
        (lambda w: pyo.Objective(expr=w["a"]), "2 active objectives"),
        (lambda w: pyo.SOSConstraint(var=w, sos=1), "SOSConstraint"),
    ],
)
def test_what_cannot_be_read_is_named(extra, message):
    model = fitting()
    model.extra = extra(model.w)
    with pytest.raises(ValueError, match=message):
        Problem.from_pyomo(model)


def test_other_mistakes():
    with pytest.raises(ValueError, match="create_instance"):
        Problem.from_pyomo(pyo.AbstractModel())
    problem, other = Problem.from_pyomo(fitting()), Problem(maximize=Variable())
    with pytest.raises(ValueError, match="not a variable of the model"):
        problem.expression(fitting().w)
    with pytest.raises(ValueError, match="none of this model's variables"):
        problem.load(other.evaluate(0))
    with pytest.raises(ValueError, match="from_pyomo"):
        other.load(other.evaluate(0))


def test_to_pyomo_keeps_the_names(tmp_path):
    plain = Variable(lower=0, upper=1)
    flow, price = Variable((2, 2), lower=0, upper=2, name="flow"), Variable(upper=7, name="price")
    taken = Variable(2, boolean=True, name="rows")
    objective = heaviside(flow[1, 0] - 1) - flow.sum() / 2 + price + plain + taken.sum()
    model = Problem(maximize=objective).to_pyomo()
    pyo.SolverFactory("appsi_highs").solve(model)
    assert [model.flow[1, 0].value, model.price.value, model.rows_[1].value] == [1, 7, 1]
    np.testing.assert_allclose([model.x[i].value for i in range(8)], [1, 0, 0, 1, 0, 7, 1, 1])
    model.write(str(tmp_path / "named.lp"), io_options={"symbolic_solver_labels": True})
    assert "flow(1_0)" in (tmp_path / "named.lp").read_text()
