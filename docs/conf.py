"""Settings for Sphinx, which `bash .ci/docs` runs. The site needs no network, so formulas become MathML at once."""

from docutils import nodes
from latex2mathml.converter import convert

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

html_theme = "furo"
html_title = project
html_show_copyright = False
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


def setup(app):
    app.connect("autodoc-skip-member", is_bare_field)
    app.add_html_math_renderer("mathml", (write_inline, None), (write_block, None))
