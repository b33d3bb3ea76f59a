"""Tables and faacets files as their programs and people also write them."""

import pytest

from sage_bellsos import BellAlgebra, inequalities, read_inequality, read_table

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
CHSH = inequalities.chsh()
ROWS, OTHER = "0,0,0\n0,1,1\n0,1,-1\n", "0,0,-1\n0,-1,1\n-1,1,1\n"
LABELLED = ",1,B0,B1\n1,0,0,0\nA0,0,1,1\nA1,0,1,-1\n"
FLAT = """type: BellExpression
scenario: '[(2 2) (2 2)]'
representation: Non-signaling Correlators
coefficients: [0, 0, 0, 0, 1, 1, 0, 1, -1]
"""


@pytest.fixture
def saved(tmp_path):
    def save(text):
        (tmp_path / "file").write_text(text, encoding="utf-8")
        return tmp_path / "file"

    return save


@pytest.mark.parametrize(
    ("text", "line"),
    [
        (ROWS + "\n" + OTHER, 5),
        (ROWS + ",,\n" + OTHER, 5),
        (ROWS + "# another\n" + OTHER, 5),
        (ROWS + "------\n" + OTHER, 5),
        ((ROWS + "\n" + OTHER).replace(",", " "), 5),
        ((ROWS + "\n" + OTHER).replace("\n", "\n\n"), 9),
        (ROWS + "\nAnother\n" + OTHER, 5),
        (ROWS + "\n0,1\n1,1\n", 5),
        (LABELLED + "\n" + LABELLED, 6),
        (f"```\n{ROWS}```\n```\n{OTHER}```\n", 7),
    ],
)
def test_a_second_table_is_named(saved, text, line):
    for algebra in (None, CHSH.parent()):
        with pytest.raises(ValueError, match=f"line {line}: a second table"):
            read_table(saved(text), "correlator", algebra)


@pytest.mark.parametrize(
    "text",
    [
        ROWS.replace("\n", "\n\n"),
        ROWS.replace("\n", "\n\n", 1),
        LABELLED.replace("A0", "\nA0"),
        LABELLED.replace(",1,B0", ",1.0,B0"),
        LABELLED.replace(",1,B0", ",1.0,B0").replace("\n1,", "\n1.0,"),
        "1.0,B0,B1\n" + ROWS,
        LABELLED.replace(",1,B0", ",1.00E+00,B0"),
        f"```\n{ROWS}```\n",
        f"# CHSH\n\n```csv\n{LABELLED}```",
        "~~~python\nM = np.array([[0, 0, 0], [0, 1, 1], [0, 1, -1]])\n~~~\n",
        "```markdown\n| | 1 | B0 | B1 |\n|--|--|--|--|\n|1|0|0|0|\n|A0|0|1|1|\n|A1|0|1|-1|\n```",
    ],
)
def test_one_table(saved, text):
    assert read_table(saved(text), "correlator") == CHSH


def test_an_algebra_joins_the_blocks_of_one_table(saved):
    text = "1,-1,1,-1\n-1,1,-1,1\n\n1,-1,-1,1\n-1,1,1,-1\n"
    assert read_table(saved(text), "probability", CHSH.parent()) == CHSH


def test_labels_may_be_names_with_subscripts(saved):
    R = BellAlgebra(2, 2, 2, names="P₁,P₂,Q₁,Q₂")
    assert read_table(saved(",Q₂,Q₁\nP₁,1,2\nP₂,0,0\n"), "correlator", R) == R("P₁ Q₂ + 2 P₁ Q₁")


@pytest.mark.parametrize(
    ("more", "sign"),
    [
        ("", 1),
        ("detection_loophole: 2/3\noppositeIndex: 4\nkeywords: [minimal]", 1),
        ("bounds: {local: x <= 2, quantum: 'x <= [2.8284, 2.8285]', other: x <= 2.5}", 1),
        ("bounds: {local: 1/2 x <= 1, quantum: 2*x <= 4*sqrt(2), ns: x/4 ≤ 1}", 1),
        ("bounds: {local: 2 - x >= 0, quantum: 'x <= 2 * [1.41, 1.42]'}", 1),
        ("bounds: {local: 'x <= [1.5, inf]', quantum: x <= 2 sqrt(2)}", 1),
        ("bounds: {local: -3x <= 6}", -1),
        ("bounds: {local: 'x >= [-2.5, -1]'}", -1),
        ("bounds: {local: -2 <= x <= 2}", 1),
        ("upper:\n  bounds: {local: 2, quantum: [-inf, 2.83], ns: x <= 4}\n  keywords: [a]", 1),
        ("lower:\n  bounds: {local: -2, quantum: [-2.83, inf]}", -1),
        ("lower: {bounds: {local: -2}}\nupper: {bounds: {local: 2}}", 1),
    ],
)
def test_faacets_as_documented(saved, more, sign):
    assert read_inequality(saved(FLAT + more)) == sign * CHSH


def test_faacets_in_a_fence_and_without_quotes(saved):
    assert read_inequality(saved("```yaml\n" + FLAT.replace("'", "") + "```\n")) == CHSH


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ("bounds: {local: 2 x <= 2}", "local bound 1, but it is 2"),
        ("upper: {bounds: {local: [2.5, inf]}}", r"local bound \[5/2, inf\], but it is 2"),
        ("colour: red", "'colour'.* taken to describe"),
    ],
)
def test_faacets_warnings(saved, more, message):
    with pytest.warns(UserWarning, match=message):
        assert read_inequality(saved(FLAT + more)) == CHSH


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ("scale: 2", "line 5: the key 'scale' is unknown"),
        ("bounds: {local: x^2 <= 4}", "line 5: .*no multiple of x"),
        ("bounds: {quantum: x <= soon}", "line 5: .*not a number"),
        ("bra: {}", "'scenario' is unknown"),
    ],
)
def test_faacets_errors(saved, more, message):
    with pytest.raises(ValueError, match=message):
        read_inequality(saved(FLAT + more))
