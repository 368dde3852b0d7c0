"""The pool as a scaled and shifted prototype building, fitted by inverse optimisation.

Start at `model`. Equation numbers are those of Fernández-Blanco, Morales and Pineda's paper:

    (1), (5), Table A.1    the building and its homothet    parameters.py
    (6)                    the forward problem              statement.py, solved in forward.py
    (8)                    the estimation problem           statement.py, solved in estimation.py
    (A.1), (A.2)           the two linear programmes        statement.py, solved in estimation.py
    (7), past midnight     the bilevel problem              search.py, over sample.Horizon
    Section 3.2            the steps of a fit               model.py, over training.py
"""
