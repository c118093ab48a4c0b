"""Sphinx's settings. Build the site with `sphinx-build -W docs site`."""

from typing import Any

from docutils.nodes import SkipNode
from math_core import LatexToMathML
from sphinx.application import Sphinx

import mmcvx

project, release = "mmcvx", mmcvx.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
html_theme, html_title = "furo", f"mmcvx {release}"
html_static_path, html_css_files = ["static"], ["site.css"]
html_show_copyright = html_copy_source = False

# The pages are plain Markdown, with links and formulas as GitHub reads them.
myst_enable_extensions = ["dollarmath"]
myst_fence_as_directive = ["math"]
myst_heading_anchors = 4

default_role = "py:obj"
add_module_names = autodoc_inherit_docstrings = False
autodoc_default_options = {"members": True}
autodoc_member_order, autodoc_typehints = "groupwise", "none"
autodoc_preserve_defaults = True
napoleon_google_docstring = napoleon_use_rtype = napoleon_use_param = False
napoleon_use_ivar = True
toc_object_entries_show_parents = "hide"

# Formulas become MathML here, so that the site needs no network and a bad one fails the build.
html_math_renderer = "mathml"
CONVERTER = LatexToMathML()


def inline_formula(writer: Any, node: Any) -> None:
    writer.body.append(CONVERTER.convert_with_local_state(node.astext(), displaystyle=False))
    raise SkipNode


def displayed_formula(writer: Any, node: Any) -> None:
    formula = CONVERTER.convert_with_local_state(node.astext(), displaystyle=True)
    writer.body.append(f'<div class="formula">{formula}</div>')
    raise SkipNode


def setup(app: Sphinx) -> None:
    app.add_html_math_renderer("mathml", (inline_formula, None), (displayed_formula, None))
