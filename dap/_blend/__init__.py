"""`fit_best`: a blend of rules on the features that DAP and forward selection rank first.

method.py has the six steps in order, each of which has its own files:

1. prepare     preparation.py, scales.py, batches.py, training.py
2. rank        ranking.py; screening.py for the quadratic rule
3. fit         members.py, which has their table; all_features.py where there is no budget
4. calibrate   calibration.py
5. blend       weighting.py, assembly.py
6. moderate    calibration.py

reasons.py says what the data show of each selected feature.
"""
