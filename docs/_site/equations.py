"""Typeset equations as MathML while the site is built, so that pages need no script or network."""

from docutils import nodes
from docutils.utils.math.latex2mathml import tex2mathml
from sphinx.application import Sphinx
from sphinx.writers.html5 import HTML5Translator


def typeset(node: nodes.Element, as_block: bool) -> str:
    return tex2mathml(node.astext(), as_block=as_block).replace(">'<", ">′<")


def inline(page: HTML5Translator, node: nodes.math) -> None:
    page.body.append(typeset(node, as_block=False))
    raise nodes.SkipNode


def block(page: HTML5Translator, node: nodes.math_block) -> None:
    page.body.append(f'<div class="equations">{typeset(node, as_block=True)}</div>')
    raise nodes.SkipNode


def setup(app: Sphinx) -> None:
    app.add_html_math_renderer("mathml", (inline, None), (block, None))
