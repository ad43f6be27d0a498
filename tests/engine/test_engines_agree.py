"""Random expressions and flows give the same bits in both kernels, and in actions."""

import pandas as pd
import pytest
from random_expressions import Writer, model
from running import with_both_methods, world_of

from shift_nb import SimulationError


@pytest.mark.parametrize("seed", range(6))
def test_expressions(seed):
    writer = Writer(seed)
    texts = [f"tame({writer.number(4)})" for _ in range(20)]
    flows = "".join(f"e{i} = {text};" for i, text in enumerate(texts))
    actions = "".join(f"d{i} := {text};" for i, text in enumerate(texts))
    source = model(f"""
        output number {", ".join(f"e{i}, d{i}" for i in range(20))};
        flow default {{ x' = 0.7; y' = x; {flows} }};
        transition default -> default {{}} when x > k + 1 do {{ k := 100; {actions} }};""")
    native, python = (
        world_of(source, engine=engine, dt=0.25, events="grid").run(8).trace("A")
        for engine in ("native", "python")
    )
    pd.testing.assert_frame_equal(native, python, check_exact=True)
    after = native[native.k == 100].groupby("id").head(1)
    before = native.loc[after.index - 1]
    assert len(after) == 2
    for i, text in enumerate(texts):
        assert after[f"d{i}"].tolist() == before[f"e{i}"].tolist(), text


@with_both_methods
@pytest.mark.parametrize("seed", range(6))
def test_flows_and_located_guards(seed, method):
    writer = Writer(100 + seed)
    source = model(f"""
        state number g; continuous number t;
        flow default {{ t' = 1; g = tame({writer.number(2)}); y' = cos(2 * t) + 0.1 * x(peer); }};
        discrete p {{ x' = 1 + 0.2 * atan(g); }}, q {{ x' = -sin(tame({writer.number(1)})); }};
        transition p -> q {{}} when t > 0.3 and ({writer.logical(2)} or t > 0.9) do {{ t := 0; }},
                   q -> p {{}} when t > 0.2 and (g > y or t > 0.7) do {{ t := 0; }};""")
    outcomes = []
    for engine in ("native", "python"):
        world = world_of(source, engine=engine, dt=0.1, method=method, rtol=1e-4, atol=1e-4)
        try:
            world.run(3)
        except SimulationError as error:
            outcomes.append(str(error))
        outcomes += [world.trace("A").to_dict("list"), world.transitions.to_dict("list")]
    assert outcomes[: len(outcomes) // 2] == outcomes[len(outcomes) // 2 :]
    assert len(world.transitions) >= 2
