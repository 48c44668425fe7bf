"""Settings for Sphinx, which `bash .ci/docs` runs. The site needs no network, so formulas become MathML at once."""

from docutils import nodes
from latex2mathml.converter import convert
from sphinx.util import logging

import ptpsp_exact
import ptpsp_exact.report

project = "ptpsp-exact"
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
exclude_patterns = ["_site"]

myst_enable_extensions = ["dollarmath"]
myst_fence_as_directive = ["math"]
myst_heading_anchors = 3
nb_execution_mode = "force"
nb_execution_raise_on_error = True
nb_execution_timeout = 600
nb_output_stderr = "remove"

default_role = "code"  # docstrings put names between single backticks
add_module_names = False
autodoc_typehints_format = "short"
napoleon_use_ivar = True  # a class's attributes are one list

html_theme = "furo"
html_title = project
html_show_copyright = False
html_static_path = ["_static"]
html_css_files = ["manual.css"]
html_math_renderer = "mathml"


def write_inline(translator, node):
    translator.body.append(convert(node.astext()))
    raise nodes.SkipNode


def write_block(translator, node):
    translator.body.append(f'<p style="overflow-x: auto">{convert(node.astext(), display="block")}</p>')
    raise nodes.SkipNode


def is_bare_field(app, what, name, member, skip, options):
    """The fields of a named tuple have a stock docstring. Their class explains them."""
    return skip or (member.__doc__ or "").startswith("Alias for field number")


def without_factories(app, what, name, member, options, signature, returns):
    """A dataclass shows some defaults as <factory>. That is no Python, so Sphinx would print the signature raw."""
    return signature and signature.replace("<factory>", "..."), returns


def warn_of_missing_names(app, environment):
    """Sphinx says nothing of a name that it does not find in a module."""
    described = {name.rpartition(".")[2] for name in environment.domains["py"].objects}
    for name in [*ptpsp_exact.__all__, *ptpsp_exact.report.__all__]:
        if name not in described:
            logging.getLogger(__name__).warning("the API reference lacks %s", name)


def setup(app):
    app.connect("env-check-consistency", warn_of_missing_names)
    app.connect("autodoc-process-signature", without_factories)
    app.connect("autodoc-skip-member", is_bare_field)
    app.add_html_math_renderer("mathml", (write_inline, None), (write_block, None))
