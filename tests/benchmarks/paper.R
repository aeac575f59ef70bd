# Yahav and Shmueli's basic algorithm. Prints its largest correlation error.
# Usage: Rscript paper.R RATES ROWS CORRELATION
given <- commandArgs(trailingOnly = TRUE)
rates <- as.numeric(strsplit(given[1], ",")[[1]])
rows <- as.numeric(given[2])
target <- matrix(as.numeric(given[3]), length(rates), length(rates))
diag(target) <- 1

set.seed(1)
uniform <- pnorm(MASS::mvrnorm(rows, numeric(length(rates)), target))
counts <- sapply(seq_along(rates), function(j) qpois(uniform[, j], rates[j]))
cat(max(abs(cor(counts) - target)), "\n")
