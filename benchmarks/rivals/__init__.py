"""The methods that DAP is compared with. Each `fit(X, y)` tunes itself; y is 0, 1, ..."""

from rivals import qda, rda, slda, slog, sqda_lh, sqda_ls, sqda_rf

PAPER_RIVALS = {
    "SLDA": slda.fit,
    "RDA": rda.fit,
    "SLOG": slog.fit,
    "SQDA_LH": sqda_lh.fit,
    "SQDA_RF": sqda_rf.fit,
    "SQDA_LS": sqda_ls.fit,
    "QDA": qda.fit,
}
