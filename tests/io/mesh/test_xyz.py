import pytest
from numpy.testing import assert_array_equal

# Each table holds the points (1.5, 2, 3) and (4, 5, 6), with {} for the first coordinate.
TABLES = [
    "{} 2 3\n4 5 6\n",
    "{}\t\t2\t\t3\n\n4\t\t5\t\t6\n",
    "{}, 2, 3, 0.50, tree top\n4, 5, 6, , \n",
    "2\n{} 2 3 -1024\n4 5 6 -980\n",
    "//X Y Z Intensity\n{} 2 3 9\n# second scan\n4 5 6 9\n",
    "Scan of 12 May 2024 at 10 30\n\n{} 2 3\n4 5 6\n",
    "id,Z (m),Y (m),X (m)\n7,3,2,{}\n8,6,5,4\n",
    "# id x y z\n7 {} 2 3\n8 4 5 6\n",
    ",x,y,z\n0,{},2,3\n1,4,5,6\n",
    'name,x,y,z\n"a, b","{}","2","3"\n"",4,5,6\n',
    "Point name\tX\tY\tZ\nold oak\t{}\t2\t3\n\t4\t5\t6\n",
    "id\tx\ty\tz\n7\t{}\t2\t3\t\n8\t4\t5\t6\t\n",
    "P1 {} 2 3\nP2 4 5 6\n",
    "sep=;\nx;y;z\n{};2;3\n;;\n4;5;6\n",
]


@pytest.mark.parametrize("table", TABLES)
def test_tables(table, read, write):
    mesh = read("a.xyz", table.format("1.5").encode())
    assert_array_equal(mesh.vertices, [[1.5, 2, 3], [4, 5, 6]])
    assert write("a.xyz", mesh, [[-0.25, 2, 3], [4, 5, 6]])[0] == table.format("-0.25").encode()


@pytest.mark.parametrize("separator", [b";", b"\t", b" "])
def test_decimal_commas_are_kept(separator, read, write):
    mesh = read("a.xyz", b"1,5 2,25 3,0\n4 5 6\n".replace(b" ", separator))
    assert_array_equal(mesh.vertices, [[1.5, 2.25, 3], [4, 5, 6]])
    data, _ = write("a.xyz", mesh, mesh.vertices / 2)
    assert data == b"0,75 1,125 1,5\n2 2,5 3\n".replace(b" ", separator)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"1 2 3\n4 5", "line 2: expected one number in column 3"),
        (b"1 2 3 9\n4 6 9\n7 8 9 9\n", "line 2: too few values"),
        (b"1 3 9\n4 5 6 9\n", "line 2: more than the 3 numbers"),
        (b"1,2,3,9\n4,,6,9\n", "line 2: expected one number in column 2"),
        (b"1 2 x\n4 5 6\n", "line 1: expected x, y and z"),
        (b"x 2 3\n4 5 6\n", "line 1: expected x, y and z"),
        (b"Origin 1 2 3\n4 5 6 7\n", "if this is a title, start it with #"),
        (b"1,2,3\n#N/A,5,6\n", "line 2: the coordinate '#N/A'"),
        (b"id,x,y\n7,1,2\n", "cannot find x, y and z from the header"),
        (b"Point ID X Y Z\n7 1 2 3\n", "give each column one name"),
        (b"id\tx\ty\tz\n7\t1\t2\t\n", "line 2: expected x, y and z"),
        (b"nan 2 3\n4 5 6\n", "line 1: the coordinate 'nan'"),
        (b"1,234.5 2 3\n4 5 6\n", "line 1"),
        (b"1,234 2.5 3\n", "mixes commas with decimal points"),
        (b"3\n1 2 3\n4 5 6\n", "declares 3 points, but the file holds 2"),
        (b"".join(b"%d 7 8 9\n" % i for i in range(9)), "add a header"),
        (b"id,x,y,z\n7,1,2,3\n9,4,5,6\nTotal,5,7,9\n", "line 4: this looks like a row of totals"),
        (b"P1 1 2 3\nP2 4 5 6\nMean 2.5 3.5 4.5\n", "line 3: this looks like a row of totals"),
        (b"0,1,2\n1.5,2.0,3.0\n", "line 1: this row could be a header"),
        (b"x y z\n", "no line from here on holds three numbers"),
    ],
)
def test_refusals(data, message, refusal):
    assert message in refusal("a.xyz", data)
