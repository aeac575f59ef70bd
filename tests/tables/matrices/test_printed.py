"""Matrices as statistics packages and journals print them."""

import contextlib
import re
import warnings

import numpy as np
import pandas as pd
import pytest

from mvpois_cli import MvpoisWarning, SpecError
from mvpois_cli.spec.parsing import parse_spec
from tests.helpers import write
from tests.tables.matrices.test_plain import BARE, LABELLED, MATRIX, read

STATA = """\
. pwcorr a b c, sig obs star(.05)

             |        a        b        c
-------------+---------------------------
           a |   1.0000
             |
             |       74
             |
           b |   0.4500*  1.0000
             |   0.0001
             |       74       74
             |
           c |  -0.2000   0.1250   1.0000
             |   0.0875   0.2886
             |       69       69       69
"""
STATA_WRAPPED = """\
(obs=74)
             |        a        b
-------------+------------------
           a |   1.0000
           b |   0.4500   1.0000
           c |  -0.2000   0.1250

             |        c
-------------+---------
           c |   1.0000
"""
SPSS = """\
Correlations,,,,
,,a,b,c
a,Pearson Correlation,1,.450**,-.200*
,Sig. (2-tailed),,<.001,.046
,N,100,100,100
b,Pearson Correlation,.450**,1,.125
,Sig. (2-tailed),<.001,,.215
,N,100,100,100
c,Pearson Correlation,-.200*,.125,1
,Sig. (2-tailed),.046,.215,
,N,100,100,100
**. Correlation is significant at the 0.01 level (2-tailed).,,,,
*. Correlation is significant at the 0.05 level (2-tailed).,,,,
"""
DESCRIPTIVES = "Descriptive Statistics\n,Mean,Std. Deviation,N\na,5,2,9\nb,6,2,9\nc,7,3,9\n\n"
SAS = """\
                      The SAS System      09:41 Monday, March 4, 2024   1
                    The CORR Procedure

            3  Variables:    a        b        c

                     Simple Statistics
Variable      N      Mean   Std Dev       Sum   Minimum   Maximum
a           100   5.00000   2.20000 500.00000         0  12.00000
b           100  10.00000   3.10000      1000   2.00000  19.00000
c           100  15.00000   3.90000      1500   6.00000  27.00000

        Pearson Correlation Coefficients, N = 100
                Prob > |r| under H0: Rho=0

                  a             b             c
a           1.00000       0.45000      -0.20000
                           <.0001        0.0460

b           0.45000       1.00000       0.12500
b            <.0001                      0.2153

c          -0.20000       0.12500       1.00000
Cuts a day   0.0460        0.2153
"""
APA = """\
Table 1
"Means, standard deviations, and correlations"
Variable,M,SD,1,2,3
1. a,5.02,2.21,\u2014,,
2. b,0.98,0.11,.45**,\u2014,
3. c,15.1,3.87,\u2212.20*,.125,\u2014
Note. N = 100. *p < .05. **p < .01.
"""
PAIRS = "var1,var2,r\na,b,0.45\na,c,-0.2\nb,c,0.125\n"
PRINTED = {
    "stars": ",a,b,c\na,1\nb,.45**,1\nc,-.20*,.125,1\n* p < .05, ** p < .01",
    "nothing but stars": ",a,b,c\na\nb,.45**\nc,-.20 *,.125\u2020",
    "stars, no labels": "1\n.45***,1\n-.2*,.125,1",
    "Markdown": "| | a | b | c |\n|---|--:|--:|--:|\n| a | 1 | | |\n| b | .45* | 1 | |\n"
    "| c | -.2 | .125 | 1 |",
    "p beneath": ",a,b,c\na,1\nb,.45,1\n,(0.000)\nc,-.2,.125,1\n,(0.046),(0.215)",
    "p beside": ",a,b,c\na,1\nb,.45** (.001),1\nc,-.2 (.046),.125 (.215),1",
    "R, wrapped": "  a b\na 1 .45\nb .45 1\nc -.2 .125\n  c\na -.2\nb .125\nc 1",
    "Stata": STATA,
    "Stata, wrapped": STATA_WRAPPED,
    "SPSS": SPSS,
    "SPSS, pasted": SPSS.replace(",", "\t"),
    "SPSS, remarks": SPSS.replace("\n", ",checked\n"),
    "SPSS, spaces": SPSS.replace(",", "  "),
    "SPSS, descriptives": DESCRIPTIVES + SPSS,
    "SPSS, German": SPSS.replace(",", ";")
    .replace("Pearson Correlation", "Korrelation nach Pearson")
    .replace("Sig. (2-tailed)", "Signifikanz (2-seitig)")
    .replace(".", ","),
    "N first": "Variable,,a,b,c\n1. a,n,-\n,Pearson's r,-\n2. b,n,9,-\n,Pearson's r,.45,-\n"
    ",p-value,.2,-\n3. c,n,9,9,-\n,Pearson's r,-.2,.125,-\n,p-value,.6,.7,-",
    "SAS": SAS,
    "SAS, cells of two lines": ',a,b,c\na,1,"0.45\n<.0001","-0.2\n0.046"\n'
    'b,"0.45\n<.0001",1,"0.125\n0.2"\nc,"-0.2\n0.046","0.125\n0.2",1',
    "SAS, outp": "_TYPE_,_NAME_,a,b,c\nMEAN,,5,10,15\nSTD,,2,3,4\nN,,9,9,9\n"
    + "".join(f"CORR,{line}\n" for line in LABELLED.split()[1:]),
    "APA": APA,
    "APA, spaces": APA.replace(",", " "),
    "APA, trimmed": APA.replace(",3\n", "\n").replace(",\u2014", ""),
    "APA, reliabilities": APA.replace("\u2014", "(.85)"),
    "APA, numbers apart": APA.replace("Variable", ",Variable").replace(". ", ",", 3),
    "APA, means only": "Variable,M,1,2\n1. a,5\n2. b,10,.45\n3. c,15,-.2,.125",
    "APA, means last": ",a,b,c,M,SD\na,1,,,5,2\nb,.45,1,,10,3\nc,-.2,.125,1,15,4",
    "APA, means beneath": "Variable,1,2,3\n1. a,-,.45,-.2\n2. b,,-,.125\n3. c,,,-\n"
    "M,5,9,7\nSD,2,3,4",
    "APA, intervals": 'Variable,M,SD,1,2\n1. a,5,2,,\n2. b,9,3,.45**,\n,,,"[.28, .59]",\n'
    '3. c,7,4,-.20*,.125\n,,,"[-.38, -.00]","[-.07, .31]"',
    "pairs": PAIRS,
    "pairs, no header": "c b 0.125\nb a 0.45\nc a -0.2",
    "pairs, title and note": "Table 2\n"
    + PAIRS.replace("0.45", "0.45**")
    + "** p < .01, two-sided",
    "pairs, tests": "x,y,n,p,cor,method\na,b,9,.01,.45,P\na,c,9,.2,-.2,P\nb,c,9,.4,.125,P",
    "pairs, number first": "r,x,y\n0.45,a,b\n-0.2,a,c\n0.125,b,c",
    "pairs, numbered": "Var1,Var2,value\n2,1,0.45\n3,1,-0.2\n3,2,0.125",
    "labels last": "1,-0.2,0.125,c\n-0.2,1,0.45,a\n0.125,0.45,1,b",
    "labels last, headed": "c,a,b,name\n1,-0.2,0.125,c\n-0.2,1,0.45,a\n0.125,0.45,1,b",
    "labels end a triangle": "1,c\n-0.2,1,a\n0.125,0.45,1,b",
    "remarks last": ",a,b,c,remark\na,1,,,from 2020\nb,0.45,1,,\nc,-0.2,0.125,1,a guess",
    "remarks, no labels": BARE.replace("\n", ",checked twice\n", 1),
    "short column labels": ",P,Q,R\nc,,,\na,-0.2,,\nb,0.125,0.45,",
    "short row labels": ",c,a,b\nP,,,\nQ,-0.2,,\nR,0.125,0.45,",
    "one label in common": LABELLED.replace(",a,b,c", ",P,Q,c"),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("content", PRINTED.values(), ids=PRINTED)
def test_the_coefficients_are_taken(content):
    assert read(write("m.csv", content)).tolist() == MATRIX


@pytest.mark.parametrize("content", [STATA, SPSS, SAS, APA, PAIRS])
def test_other_names_are_read_by_position(content):
    with pytest.warns(MvpoisWarning, match="by position"):
        assert read(write("m.csv", content), "xyz").tolist() == MATRIX


@pytest.mark.filterwarnings("ignore::mvpois_cli.MvpoisWarning")
@pytest.mark.parametrize("content", [STATA, SPSS, SAS, APA, PAIRS])
def test_a_table_of_another_size_is_refused(content):
    for names in ("ab", "abcd", "xy", "wxyz"):
        with pytest.raises(SpecError):
            read(write("m.csv", content), names)


@pytest.mark.parametrize("names", [["n", "m", "r"], ["N", "mean", "p"], ["M", "SD", "cor"]])
@pytest.mark.parametrize(
    "content", [STATA, SPSS, APA, PAIRS], ids=["Stata", "SPSS", "APA", "pairs"]
)
def test_columns_named_as_statistics_are_never_misread(content, names):
    renamed = re.sub(r"\b[abc]\b", lambda old: names["abc".index(old[0])], content)
    with contextlib.suppress(SpecError):
        assert read(write("m.csv", renamed), names).tolist() == MATRIX


def test_either_set_of_labels_will_do():
    write("m.csv", ",A,B,C\nApples,,,\nBeans,0.45,,\nCorn,-0.2,0.1,")
    assert read("m.csv", ["Corn", "Apples", "Beans"])[0].tolist() == [1, -0.2, 0.1]


def test_names_that_stata_shortens():
    text = STATA.replace("        a ", " admiss~s ").replace("  a |", "admissions |")
    assert read(write("m.txt", text), ["admissions", "b", "c"]).tolist() == MATRIX


@pytest.mark.parametrize("labels", [list("abc"), None])
def test_what_pandas_stacks_and_melts(labels):
    frame = pd.DataFrame(MATRIX, labels, labels)
    frame.stack().to_csv("stack.csv")
    frame.stack().to_excel("stack.xlsx")
    frame.reset_index().melt("index").to_csv("melt.csv")
    for file in ("stack.csv", "stack.xlsx", "melt.csv"):
        assert read(file).tolist() == MATRIX, file


def test_rank_coefficients_are_pointed_out():
    text = SPSS.replace("\n", "\n,").replace("Pearson Correlation", "Correlation Coefficient")
    with pytest.warns(MvpoisWarning, match="Spearman's coefficient"):
        matrix = read(write("m.csv", text.replace("\n,a,", "\nSpearman's rho,a,")))
    assert matrix.tolist() == MATRIX
    keys = {"rates": dict.fromkeys("abc", 5), "correlation": "m.csv", "measure": "spearman"}
    with warnings.catch_warnings(action="error"):
        assert parse_spec(keys).target.matrix.tolist() == MATRIX
    write("m.csv", SPSS)
    with pytest.warns(MvpoisWarning, match="Pearson's coefficient, .* read as Spearman's"):
        parse_spec(keys)


@pytest.mark.parametrize("constant", range(3))
@pytest.mark.parametrize("diagonal", [1, np.nan])
def test_a_constant_has_correlation_zero(constant, diagonal):
    values, expected = np.array(MATRIX), np.array(MATRIX)
    for matrix, gap, one in ((values, np.nan, diagonal), (expected, 0, 1)):
        matrix[constant] = matrix[:, constant] = gap
        matrix[constant, constant] = one
    frame = pd.DataFrame(values, list("abc"), list("abc"))
    frame.to_csv("labelled.csv")
    frame.to_csv("headed.csv", index=False)
    frame.to_csv("bare.csv", index=False, header=False, na_rep="NA")
    frame.where(np.tri(3, dtype=bool)).to_csv("lower.csv")
    frame.reset_index().melt("index").to_csv("long.csv", index=False, na_rep="NA")
    np.save("m.npy", values)
    for given in (
        "labelled.csv",
        "headed.csv",
        "bare.csv",
        "lower.csv",
        "long.csv",
        "m.npy",
        frame,
    ):
        with pytest.warns(MvpoisWarning, match=f"empty row and column for {'abc'[constant]},"):
            assert read(given).tolist() == expected.tolist(), given


def test_a_constant_in_a_covariance_matrix():
    write("m.csv", ",a,b,c\na,,,\nb,,4,3\nc,,3,9")
    with pytest.warns(MvpoisWarning, match="read as 0"):
        spec = parse_spec({"rates": {"a": 0, "b": 4, "c": 9}, "covariance": "m.csv"})
    assert spec.target.matrix.tolist() == [[1, 0, 0], [0, 1, 0.5], [0, 0.5, 1]]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (",M,SD,a,b,sea\na,5,2,-,.45,-.2\nb,5,2,,-,.125\nc,5,2,,,-", "3 rows|empty cell"),
        (PAIRS + "a,b,0.5", "line 5: the pair 'a' and 'b' is 0.5, and was 0.45"),
        (PAIRS + "b,a,0.5", "not symmetric"),
        (PAIRS.replace("b,c,0.125\n", ""), "no number for the pair 'b' and 'c'"),
        (PAIRS.replace("0.45", "#DIV/0!"), "line 2: '#DIV/0!' is not a number"),
        (PAIRS + "a,d,0.5", "pairs of 'a', 'b', 'c' and 'd'"),
        (PAIRS.replace("0.125", "ns"), "line 4: 'ns' is not a number"),
        (PAIRS.replace(",r", ",p"), "which number is the coefficient"),
        ("a,b,.45,.01\na,c,-.2,.2\nb,c,.125,.4", "which number is the coefficient"),
        (SAS + SAS.replace("Pearson", "Partial"), "second set of numbers for 'a'"),
        (SPSS.replace("Sig. (2-tailed)", "Spearman's rho"), "second set of numbers for 'a'"),
        (APA.replace("2. b", "3. b").replace("3. c", "2. c"), "row 2 is numbered 3"),
        (APA.replace(".125", "ns"), "line 6: 'ns' is not a number"),
        (APA.replace("\u2212.20*", "(.20)"), r"'\(.20\)' is not a number"),
        ("NaN" + BARE[1:], "row 1 of the matrix has no number on the diagonal"),
        ("NaN\n0.45,1\n-0.2,0.125,1", "row 1 of the matrix has no number on the diagonal"),
        (LABELLED.replace("a,1", "a,NaN"), "row 1 of the matrix has no number on the diagonal"),
        (LABELLED.replace("5,1,", "5,NA,"), "row 2 of the matrix has no number on the diagonal"),
    ],
)
def test_doubt_is_an_error(content, message):
    with pytest.raises(SpecError, match=message):
        read(write("m.csv", content))
