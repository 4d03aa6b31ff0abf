"""Sphinx's settings for the manual. `make docs` builds it into docs/_build."""

import sys
from pathlib import Path

import srec_gym

sys.path.insert(0, str(Path(__file__).parent / "_site"))

project = "srec-gym"
release = srec_gym.__version__

extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.napoleon",
    "equations",
    "generated_reference",
    "repository_pages",
]
exclude_patterns = ["_build", "_site"]

myst_heading_anchors = 4
myst_fence_as_directive = ["math"]  # GitHub typesets the same fence
html_math_renderer = "mathml"
smartquotes = False  # or a --flag in prose would become a dash

default_role = "py:obj"  # a `name` in a docstring links to its entry
autodoc_typehints = "none"
autodoc_member_order = "bysource"
autodoc_preserve_defaults = True
# So that one entry can describe several names, as in "paths, seed: ...".
napoleon_use_param = False
napoleon_use_rtype = False
napoleon_custom_sections = [("Attributes", "params_style")]
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"srec-gym {release}"
html_static_path = ["_site/static"]
html_css_files = ["manual.css"]
html_show_copyright = False
html_copy_source = False
