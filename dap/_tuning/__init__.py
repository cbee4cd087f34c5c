"""What the paper's fit and the blend share: folds, measures, evidence and warnings."""
