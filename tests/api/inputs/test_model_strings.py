import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import longmem_jax as lm
from longmem_jax.api.inputs.models import describe, parse

order, period = st.integers(0, 50), st.integers(2, 10_000)
memory = st.floats(-0.49, 0.49).map(lambda x: repr(x).removesuffix(".0"))
d, seasonal = st.just("d") | memory, st.just("D") | memory
ends = st.sampled_from(["", ",a", ",b", ",a,b"])
part = st.one_of(
    st.builds("ARFIMA({},{},{})".format, order, d, order),
    st.builds(
        "SARFIMA({},{},{})({},{},{})[{}]".format, order, d, order, order, seasonal, order, period
    ),
    st.builds("GEXP({},{}{})".format, st.integers(0, 12), order, ends),
    st.builds("GARMA({},{},{}{})".format, st.integers(0, 12), order, order, ends),
    st.builds("FEXP({})".format, order),
    st.builds("SFEXP({})[{}]".format, order, period),
    st.sampled_from(["FGN", "noise"]),
)
model = st.lists(part, min_size=1, max_size=3).map("+".join)


@settings(max_examples=60)
@given(model, st.sampled_from([str, str.lower, str.upper]), st.sampled_from(["", " ", "\t "]))
def test_a_string_survives_any_case_and_spacing(text, case, space):
    typed = "".join(space + c + space if c in "(),[]+" else c for c in case(text))
    assert describe(*parse(typed)) == text


@settings(max_examples=200)
@given(model, st.floats(0, 1), st.integers(0, 3), st.text("019dD.,()[]+-e \u0663\x00", max_size=3))
def test_a_mistyped_string_is_a_model_or_a_clear_error(text, where, cut, typed):
    place = int(where * len(text))
    text = text[:place] + typed + text[place + cut :]
    try:
        found = parse(text)
    except lm.ModelError as error:
        assert repr(text) in str(error)
    else:
        assert parse(describe(*found)) == found


@pytest.mark.parametrize(
    "text", ["ARFIMA(51,d,0)", "GEXP(13,0)", "SFEXP(0)[10001]", "+".join(["FGN"] * 9)]
)
def test_orders_past_the_limits_are_refused(text):
    with pytest.raises(lm.ModelError, match=r"from \d+ to \d+|at most 8"):
        lm.fit([1.0], text)
