"""The R packages that the paper ran, and glmnet, timed inside R. Nothing here installs them."""

from __future__ import annotations

import numpy as np

from harness import r_session

_FRAME = """
suppressMessages(library({package})); set.seed(1)
x <- matrix(x, length(y)); xtest <- matrix(xtest, length(ytest)); y <- y + 1; ytest <- ytest + 1
colnames(x) <- colnames(xtest) <- paste0("x", seq_len(ncol(x)))
by_class <- function(x, y) list(x[y == 1, ], x[y == 2, ])
fold <- ave(y, y, FUN = function(own) sample(rep_len(1:5, length(own))))
quadratic <- function(parts, precisions, new) max.col(sapply(1:2, function(g) {{
  d <- sweep(new, 2, colMeans(parts[[g]])); P <- as.matrix(precisions[[g]])
  determinant(P)$modulus - rowSums((d %*% P) * d) + 2 * log(nrow(parts[[g]]))
}}))
size <- ncol(x); error <- NULL; invisible(gc()); start <- proc.time()[["elapsed"]]
{program}
seconds <- proc.time()[["elapsed"]] - start
c(seconds, if (is.null(error)) mean(predicted != ytest) else error, size)
"""

# A package that can tune itself does so at its defaults; the others get small grids.
PROGRAMS = {
    "DAP": (
        "DAP",
        "fit <- apply_DAP(x, y, xtest, ytest); error <- fit$error; size <- fit$features",
    ),
    "SLDA": (
        "MGSDA",
        """V <- dLDA(x, y, cv.dLDA(x, y)$lambda_min)
        predicted <- classifyV(x, y, xtest, V); size <- sum(V != 0)""",
    ),
    "RDA": (
        "sparsediscrim",
        "predicted <- predict(hdrda_cv(x, factor(y), num_folds = 5), xtest)$class",
    ),
    "SLOG": (
        "grpreg",
        """pairs <- which(upper.tri(diag(ncol(x) + 1), TRUE), arr.ind = TRUE)[-1, ]
        terms <- function(new) {
          z <- cbind(1, scale(new, colMeans(x), apply(x, 2, sd))); z[, pairs[, 1]] * z[, pairs[, 2]]
        }
        fit <- grpreg(terms(x), y - 1, seq_len(nrow(pairs)), family = "binomial", warn = FALSE)
        beta <- select(fit, "BIC")$beta
        predicted <- 1 + (beta[1] + terms(xtest) %*% beta[-1] > 0)
        size <- length(setdiff(pairs[beta[-1] != 0, ], 1))""",
    ),
    "SQDA_LH": (
        "JGL",
        """classify <- function(x, y, lambda, new) {
          parts <- by_class(x, y)
          quadratic(parts, JGL(parts, "group", 0, lambda, return.whole.theta = TRUE)$theta, new)
        }
        S <- lapply(by_class(x, y), cov)
        lambdas <- max(sqrt(S[[1]]^2 + S[[2]]^2)[upper.tri(S[[1]])]) * c(0.4, 0.2, 0.1)
        errors <- sapply(lambdas, function(lambda) sum(sapply(1:5, function(k) sum(
          classify(x[fold != k, ], y[fold != k], lambda, x[fold == k, ]) != y[fold == k]))))
        predicted <- classify(x, y, lambdas[which.min(errors)], xtest)""",
    ),
    "SQDA_RF": (
        "RidgeFusion",
        """parts <- by_class(x, y)
        folds <- lapply(1:5, function(k) lapply(1:2, function(g) which(fold[y == g] == k)))
        best <- RidgeFusedCV(parts, c(1, 10, 100), c(1, 10), folds, scaleCV = TRUE)
        fit <- FusedQDA(parts, best$BestRidge, best$BestFusedRidge, scaleC = TRUE)
        predicted <- quadratic(parts, fit[[1]], xtest)""",
    ),
    "glmnet": (
        "glmnet",
        """family <- if (max(y) > 2) "multinomial" else "binomial"
        fit <- suppressWarnings(cv.glmnet(x, factor(y), family = family, nfolds = 5, nlambda = 50))
        predicted <- predict(fit, xtest, s = "lambda.min", type = "class")
        size <- fit$nzero[fit$index[1]]""",
    ),
}


def installed(method: str) -> bool:
    return r_session.has_package(PROGRAMS[method][0])


def run_r(
    method: str, X: np.ndarray, y: np.ndarray, X_test: np.ndarray, y_test: np.ndarray
) -> dict[str, float]:
    """Tune, fit and classify. R stays open, so from the second call on it is warm."""
    package, program = PROGRAMS[method]
    text = _FRAME.format(package=package, program=program)
    answer = r_session.numbers(text, x=X, y=y, xtest=X_test, ytest=y_test)
    return dict(zip(("seconds", "error", "size"), answer.tolist(), strict=True))
