"""The works that the supplement may cite, as BibTeX and as a bibliography in LaTeX."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

from hatgsa.report.mathematics import Citation, Paragraph, with_math
from hatgsa.report.tex_text import escape


@dataclass(frozen=True)
class Reference:
    """An article, or a book if it has no `volume`. `outlet` is its journal or its publisher."""

    authors: str
    year: int
    title: str
    outlet: str
    volume: str = ""
    pages: str = ""
    doi: str = ""

    @property
    def short_authors(self) -> str:
        surnames = [author.partition(",")[0] for author in self.authors.split(" and ")]
        return f"{surnames[0]} et al." if len(surnames) > 2 else " and ".join(surnames)


_JUQ = "SIAM/ASA Journal on Uncertainty Quantification"
# fmt: off
REFERENCES = {
    "azzini2021": Reference(
        "Azzini, I. and Mara, T. A. and Rosati, R.", 2021,
        "Comparison of two sets of Monte Carlo estimators of Sobol' indices",
        "Environmental Modelling & Software", "144", "105167", "10.1016/j.envsoft.2021.105167",
    ),
    "bacaer2006": Reference(
        "Bacaër, N. and Guernaoui, S.", 2006,
        "The epidemic threshold of vector-borne diseases with seasonality",
        "Journal of Mathematical Biology", "53", "421–436", "10.1007/s00285-006-0015-0",
    ),
    "byrd1995": Reference(
        "Byrd, R. H. and Lu, P. and Nocedal, J. and Zhu, C.", 1995,
        "A limited memory algorithm for bound constrained optimization",
        "SIAM Journal on Scientific Computing", "16", "1190–1208", "10.1137/0916069",
    ),
    "driessche2002": Reference(
        "van den Driessche, P. and Watmough, J.", 2002,
        "Reproduction numbers and sub-threshold endemic equilibria for compartmental models of "
        "disease transmission",
        "Mathematical Biosciences", "180", "29–48", "10.1016/S0025-5564(02)00108-6",
    ),
    "herman2017": Reference(
        "Herman, J. and Usher, W.", 2017,
        "SALib: An open-source Python library for sensitivity analysis",
        "Journal of Open Source Software", "2", "97", "10.21105/joss.00097",
    ),
    "jansen1999": Reference(
        "Jansen, M. J. W.", 1999,
        "Analysis of variance designs for model output",
        "Computer Physics Communications", "117", "35–43", "10.1016/S0010-4655(98)00154-4",
    ),
    "marino2008": Reference(
        "Marino, S. and Hogue, I. B. and Ray, C. J. and Kirschner, D. E.", 2008,
        "A methodology for performing global uncertainty and sensitivity analysis in systems "
        "biology",
        "Journal of Theoretical Biology", "254", "178–196", "10.1016/j.jtbi.2008.04.011",
    ),
    "mckay1979": Reference(
        "McKay, M. D. and Beckman, R. J. and Conover, W. J.", 1979,
        "A comparison of three methods for selecting values of input variables in the analysis of "
        "output from a computer code",
        "Technometrics", "21", "239–245", "10.1080/00401706.1979.10489755",
    ),
    "morris1991": Reference(
        "Morris, M. D.", 1991,
        "Factorial sampling plans for preliminary computational experiments",
        "Technometrics", "33", "161–174", "10.1080/00401706.1991.10484804",
    ),
    "owen2014": Reference(
        "Owen, A. B.", 2014,
        "Sobol' indices and Shapley value",
        _JUQ, "2", "245–251", "10.1137/130936233",
    ),
    "pianosi2018": Reference(
        "Pianosi, F. and Wagener, T.", 2018,
        "Distribution-based sensitivity analysis from a generic input-output sample",
        "Environmental Modelling & Software", "108", "197–207", "10.1016/j.envsoft.2018.07.019",
    ),
    "pontryagin1962": Reference(
        "Pontryagin, L. S. and Boltyanskii, V. G. and Gamkrelidze, R. V. and Mishchenko, E. F.",
        1962, "The Mathematical Theory of Optimal Processes", "Interscience",
    ),
    "saltelli2010": Reference(
        "Saltelli, A. and Annoni, P. and Azzini, I. and Campolongo, F. and Ratto, M. and "
        "Tarantola, S.", 2010,
        "Variance based sensitivity analysis of model output. Design and estimator for the total "
        "sensitivity index",
        "Computer Physics Communications", "181", "259–270", "10.1016/j.cpc.2009.09.018",
    ),
    "song2016": Reference(
        "Song, E. and Nelson, B. L. and Staum, J.", 2016,
        "Shapley effects for global sensitivity analysis: Theory and computation",
        _JUQ, "4", "1060–1083", "10.1137/15M1048070",
    ),
    "steinebach2023": Reference(
        "Steinebach, G.", 2023,
        "Construction of Rosenbrock–Wanner method Rodas5P and numerical benchmarks within the "
        "Julia Differential Equations package",
        "BIT Numerical Mathematics", "63", "27", "10.1007/s10543-023-00967-x",
    ),
    "strong2014": Reference(
        "Strong, M. and Oakley, J. E. and Brennan, A.", 2014,
        "Estimating multiparameter partial expected value of perfect information from a "
        "probabilistic sensitivity analysis sample: A nonparametric regression approach",
        "Medical Decision Making", "34", "311–326", "10.1177/0272989X13505910",
    ),
    "virtanen2020": Reference(
        "Virtanen, P. and Gommers, R. and Oliphant, T. E. and others", 2020,
        "SciPy 1.0: Fundamental algorithms for scientific computing in Python",
        "Nature Methods", "17", "261–272", "10.1038/s41592-019-0686-2",
    ),
    "wang2008": Reference(
        "Wang, W. and Zhao, X.-Q.", 2008,
        "Threshold dynamics for compartmental epidemic models in periodic environments",
        "Journal of Dynamics and Differential Equations", "20", "699–717",
        "10.1007/s10884-008-9111-8",
    ),
}
# fmt: on


def citing(text: str) -> Paragraph:
    """Read our own text, which has $mathematics$ and citations such as [@owen2014; @song2016]."""
    parts: list[str | Citation] = []
    for place, piece in enumerate(re.split(r"\[(@[^\]]*)\]", text)):
        if place % 2:
            works = {key: REFERENCES[key] for key in re.findall(r"\w+", piece)}
            parts.append(Citation({key: f"{x.short_authors} {x.year}" for key, x in works.items()}))
        else:
            parts += with_math(piece)
    return Paragraph(parts)


def _sorted(keys: Iterable[str]) -> list[tuple[str, Reference]]:
    return sorted(((key, REFERENCES[key]) for key in set(keys)), key=lambda x: x[1].authors.lower())


def bibtex(keys: Iterable[str]) -> str:
    entries = []
    for key, work in _sorted(keys):
        fields = {
            # BibTeX takes an accent as one letter only if it stands in braces.
            "author": re.sub(r"\\\W\{\w\}", r"{\g<0>}", escape(work.authors)),
            "title": f"{{{escape(work.title)}}}",
            "journal" if work.volume else "publisher": escape(work.outlet),
            **{"year": work.year, "volume": work.volume, "pages": escape(work.pages)},
            "doi": work.doi,
        }
        lines = "".join(f"  {name} = {{{value}}},\n" for name, value in fields.items() if value)
        entries.append(f"\n@{'article' if work.volume else 'book'}{{{key},\n{lines}}}\n")
    return "".join(entries)


def _in_full(work: Reference) -> str:
    *others, last = work.authors.split(" and ")
    authors = f"{', '.join(others)} and {last}".replace("and others", "et al.") if others else last
    outlet = f"{work.outlet} {work.volume}, {work.pages}" if work.volume else work.outlet
    doi = f" doi:{work.doi}" if work.doi else ""
    return f"{authors} ({work.year}). {work.title}. {outlet}.{doi}"


def reference_list(keys: Iterable[str]) -> list[str]:
    return [_in_full(work) for _, work in _sorted(keys)]


def bibliography(keys: Iterable[str]) -> str:
    """Return the list of references for natbib, so that the supplement needs no run of BibTeX."""
    items = "".join(
        f"\\bibitem[{{{escape(x.short_authors)}}}({x.year})]{{{key}}} {escape(_in_full(x))}\n"
        for key, x in _sorted(keys)
    )
    return f"\\begin{{thebibliography}}{{99}}\n\\raggedright\n{items}\\end{{thebibliography}}\n"
