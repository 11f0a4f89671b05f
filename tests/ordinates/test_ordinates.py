import gzip
from itertools import product
from pathlib import Path

import numpy as np
import pytest
from scipy.special import gamma

import sweepgraph as sg

TABLE = np.array([[0.6, 0, 0.8, 1.5], [0, -1, 0, 2.25]])
PLAIN = "0.6 0 0.8 1.5\n0 -1 0 2.25\n"
CSV = PLAIN.replace(" ", ",")


def sphere_integral(powers):
    halves = (np.array(powers) + 1) / 2
    return 0 if any(p % 2 for p in powers) else 2 * gamma(halves).prod() / gamma(halves.sum())


def worst_error(name, degree, keep=lambda powers: True):
    rule = sg.quadrature(name)
    monomials = (p for p in product(range(degree + 1), repeat=3) if sum(p) <= degree and keep(p))
    return max(
        abs(rule.weights @ (rule.directions**powers).prod(axis=1) - sphere_integral(powers))
        for powers in monomials
    )


@pytest.mark.parametrize(
    ("name", "size", "degree"),
    [
        (32, 32, 7),
        ("product:3x12", 36, 5),
        ("product:6x5", 30, 4),
        *((f"S{n}", n * (n + 2), min(n + 1, 11)) for n in range(2, 17, 2)),
        ("lebedev:3", 6, 3),
        ("lebedev:11", 50, 11),
        ("lebedev:23", 194, 23),
        *((f"triangular:{n}", n * (n + 2), 3) for n in (2, 4, 10)),
        (13, 13, 0),
    ],
)
def test_monomials_up_to_the_stated_degree_and_no_further(name, size, degree):
    assert len(sg.quadrature(name)) == size
    assert worst_error(name, degree) < 1e-12 < worst_error(name, degree + 1)


def test_powers_of_one_cosine():
    assert worst_error("triangular:8", 15, lambda powers: powers[:2] == (0, 0)) < 1e-12
    assert worst_error("S16", 17, lambda powers: powers[:2] == (0, 0)) < 1e-12


@pytest.mark.parametrize(("name", "degree"), [("32", 7), ("S8", 9), ("lebedev:7", 7)])
def test_half_sets_integrate_what_is_even_in_z(name, degree):
    assert sg.quadrature(f"half:{name}").directions[:, 2].min() >= 0
    assert worst_error(f"half:{name}", degree, lambda powers: powers[2] % 2 == 0) < 1e-12


def test_the_circle():
    rule = sg.quadrature("circle:7")
    turns = rule.directions[:, 0] + 1j * rule.directions[:, 1]
    moments = [rule.weights @ turns**power / (4 * np.pi) for power in range(8)]
    assert np.allclose(moments, [1, 0, 0, 0, 0, 0, 0, -1], atol=1e-14)


@pytest.mark.parametrize(
    ("name", "least_cosine", "weights"),
    [  # the LQn tables of Lathrop and Carlson, whose weights sum to 1 in an octant
        ("S4", 0.3500212, [0.3333333]),
        ("S6", 0.2666355, [0.1572071, 0.1761263]),
        ("S8", 0.2182179, [0.0907407, 0.0925926, 0.1209877]),
        ("S12", 0.1672126, [0.0258513, 0.0373377, 0.0502819, 0.0558811, 0.0707626]),
        (
            "S16",
            0.1389568,
            [
                0.0085179,
                0.0144589,
                0.0212326,
                0.0256207,
                0.0344958,
                0.0360486,
                0.0413296,
                0.0489872,
            ],
        ),
    ],
)
def test_level_symmetric_sets_against_the_tables(name, least_cosine, weights):
    rule = sg.quadrature(name)
    assert np.abs(rule.directions).min() == pytest.approx(least_cosine, abs=2e-7)
    assert np.unique(rule.weights * 2 / np.pi) == pytest.approx(weights, abs=1e-6)


@pytest.mark.parametrize(
    ("count", "name"),
    [(8, "2x4"), (16, "2x8"), (32, "4x8"), (48, "4x12"), (64, "4x16"), (128, "8x16")],
)
def test_what_a_count_means(count, name):
    assert np.array_equal(
        sg.quadrature(count).directions, sg.quadrature(f"product:{name}").directions
    )


def test_the_order_of_a_product_set():
    directions = sg.quadrature("product:2x4").directions * 3**0.5
    assert np.allclose(
        directions[:5], [[1, 1, -1], [-1, 1, -1], [-1, -1, -1], [1, -1, -1], [1, 1, 1]]
    )


def test_weights_and_lengths():
    assert sg.quadrature("S6", normalize=1).weights.sum() == pytest.approx(1)
    assert sg.quadrature(TABLE, normalize="4pi").weights.sum() == pytest.approx(4 * np.pi)
    assert sg.quadrature([[0, 3e200, 4e200]]).directions.tolist() == [pytest.approx([0, 0.6, 0.8])]


@pytest.mark.parametrize(
    "content",
    [
        PLAIN.encode(),
        gzip.compress(PLAIN.encode(), mtime=0),
        ("x,y,z,w\n" + CSV).replace("\n", "\r\n").encode("utf-8-sig"),
        ("S2 set of 2 directions\n\n# comment\n" + PLAIN).encode("utf-16"),
        PLAIN.replace(" ", ";").replace(".", ",").encode(),
        PLAIN.replace(" ", "\t").replace("\n", "\r").encode(),
        b" 6.0D-01 0.0D+00 8.0d-1 1.5D+00 ! first\n 0 -1.0D+00 0 2.25\n",
        b"weight,mu,eta,xi\n1.5,0.6,0,0.8\n2.25,0,-1,0\n",
        b",x,y,z,w\n0,0.6,0,0.8,1.5\n1,0,-1,0,2.25\n",
    ],
)
def test_tables_as_people_save_them(content):
    Path("SET.TXT").write_bytes(content)
    rule = sg.quadrature("SET.TXT")
    assert np.array_equal(np.column_stack([rule.directions, rule.weights]), TABLE)


def test_a_numpy_table():
    np.save("set.npy", TABLE[:, :3])
    assert sg.quadrature(Path("set.npy")).weights.tolist() == [2 * np.pi] * 2


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("x y z\n", "no rows"),
        ("1 0 0\n0 0 0\n", "row 1 .* zero direction"),
        ("1 0 0\n0 nan 1\n", "row 1 .* NaN"),
        ("1 0 0\n0 1\n", "line 2: expected 3 values"),
        ("x,y,z\n1,0,\n0,1,0\n0,0,1\n", "line 2: expected 3 values"),
        ("1 0 0\n0 1 O\n", "line 2: 'O' is not a number"),
        ("1,0,0,1\n0,,1,1\n", "line 2: a value is missing"),
        ("2.5 1 0 0\n2.5 0 1 0\n", "put x, y, z first"),
    ],
)
def test_bad_tables(content, message):
    Path("set.txt").write_text(content)
    with pytest.raises(sg.InputError, match=f"set.txt: .*{message}"):
        sg.quadrature("set.txt")


@pytest.mark.parametrize(
    "ordinates",
    [0, -8, 10**9, True, 2.5, None, "S3", "S18", "product:0x4", "product:9999x9999", "lebedev:4",
     "triangular:3", "half:13", "absent.txt", [], [[1, 0]], [["a", "b", "c"]], [[1j, 0, 0]]],
)  # fmt: skip
def test_bad_sets(ordinates):
    with pytest.raises(sg.InputError):
        sg.quadrature(ordinates)


SET = sg.quadrature("product:4x6")
X, Y, Z = SET.directions.T
THETA, PHI = np.arccos(Z), np.arctan2(Y, X)


@pytest.mark.parametrize("separator", [" ", ",", ";", "\t"])
@pytest.mark.parametrize(
    ("header", "columns"),
    [
        ("# Z|X|Y|W", [Z, X, Y]),
        ("My set\n24\n% xi|mu|eta|weight (sr)", [Z, X, Y]),
        ("n|Omega_z|Omega_y|Omega_x|wt\n-|-|-|-|sr", [np.arange(24), Z, Y, X]),
        ("theta|phi|w", [THETA, PHI]),
        ("Phi [deg]|Theta [deg]|Weight", np.degrees([PHI, THETA])),
        ("polar|azimuth|w", np.degrees([THETA, PHI])),
        ("theta|phi|w\nrad|deg|sr", [THETA, np.degrees(PHI)]),
        ("cos(theta)|phi|w", [Z, PHI]),
        ("mu|phi|w", [Z, PHI]),
        ("24 ! directions", [X, Y, Z]),
    ],
)
def test_headers(header, columns, separator):
    rows = "".join(separator.join(map(str, row)) + "\r\n" for row in zip(*columns, SET.weights))
    Path("set.txt").write_text(f"{header.replace('|', separator)}\r\n{rows}", "utf-16")
    found = sg.quadrature("set.txt")
    assert np.allclose(found.directions, SET.directions) and np.allclose(found.weights, SET.weights)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("theta phi\n1 0\n2 3\n", "column theta could be degrees or radians"),
        ("theta phi\n1 0\n2 180\n", "column theta could be degrees or radians"),
        ("theta(rad) phi(rad)\n4 1\n", "column theta.* is not a polar angle"),
        ("mu xi w\n0.6 0 1\n", "do not tell a direction"),
        ("mu eta w\n0.9 0.9 1\n", "not of cosines"),
        ("3\n1 0 0\n0 1 0\n", "count above the rows is 3"),
    ],
)
def test_tables_that_cannot_be_told(content, message):
    Path("set.txt").write_text(content)
    with pytest.raises(sg.InputError, match=message):
        sg.quadrature("set.txt")


def test_a_header_that_is_not_understood(recwarn):
    Path("set.txt").write_text("a b c\n0.6 0 0.8\n")
    assert sg.quadrature("set.txt").directions.tolist() == [[0.6, 0, 0.8]] and not recwarn
    Path("set.txt").write_text("a b c\n3 0 4\n")
    with pytest.raises(sg.InputError, match="'a b c' does not say"):
        sg.quadrature("set.txt")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("30 45 2\n150 225 2\n", "no header"),
        ("x y z ring share\n1 0 0 1 0.3\n0 1 0 2 0.7\n", "ring, share"),
        ("x y z ring\n1 0 0 1\n0 1 0 2\n", "ring"),
    ],
)
def test_columns_are_not_guessed(text, cause):
    Path("set.txt").write_text(text)
    with pytest.raises(sg.InputError, match=cause):
        sg.quadrature("set.txt")


def test_angles_in_a_npy_file_are_not_taken_for_a_direction():
    np.save("set.npy", [[30, 45, 2], [150, 225, 2]])
    with pytest.raises(sg.InputError, match="not unit vectors"):
        sg.quadrature("set.npy")


@pytest.mark.parametrize("name", ["S6", "lebedev:7"])
def test_one_octant_gives_the_whole_set(name):
    def rows(ordinates):
        return np.unique(
            np.column_stack([ordinates.directions, ordinates.weights]).round(12), axis=0
        )

    whole = rows(sg.quadrature(name))
    found = sg.quadrature(whole[(whole >= 0).all(axis=1)], octant=True)
    assert len(found) == len(whole) and np.allclose(rows(found), whole)
    with pytest.raises(sg.InputError, match="not all in one octant"):
        sg.quadrature(name, octant=True)
