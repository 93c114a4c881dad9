"""The examples in the docstrings of `pde` run, and print what they say."""

import doctest

import opsplit as op


def test_the_examples_in_docstrings():
    names = {name: getattr(op.pde, name) for name in op.pde.__all__}
    finder, runner = doctest.DocTestFinder(), doctest.DocTestRunner()
    for name, thing in names.items():
        for test in finder.find(thing, name, globs=dict(names)):
            runner.run(test)
    assert runner.tries >= 10 and not runner.failures
