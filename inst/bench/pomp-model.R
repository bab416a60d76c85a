# The learnable model of the paper's city for pomp, in C snippets.

cell_names <- function(prefix) paste0(prefix, 1:15)
place_names <- function(prefix) paste0(prefix, 1:5)

pomp_globals <- "
  #define L 5
  #define K 3
  static const double Y[K] = {10, 50, 90}, arrivals[K] = {250, 200, 50};
"

# `LAST` is the previous price and `SOLD` the deals that move the state.
pomp_step <- function(last, sold) {
  pomp::Csnippet(sprintf("
    double *M = &M1, *B = &B1, *P = &P1, *D = &D1, *R = &R1;
    const double *LAST = &%s;
    double demand[L * K], total[K] = {0, 0, 0};
    for (int x = 0; x < L; x++) {
      double income = 0;
      for (int k = 0; k < K; k++) income += M[k * L + x] * Y[k];
      for (int k = 0; k < K; k++) {
        demand[k * L + x] = Y[k] > LAST[x] ? sqrt((Y[k] - LAST[x]) * income) : 0;
        total[k] += demand[k * L + x];
      }
    }
    for (int x = 0; x < L; x++) {
      double seekers = 0, weight[K], rest = 0, bids = 0;
      for (int k = 0; k < K; k++) {
        weight[k] = total[k] > 0 ? arrivals[k] * demand[k * L + x] / total[k] : 0;
        seekers += weight[k];
      }
      const double sellers = R[x] + 0.1 * (1000 - R[x]);
      const double ask = LAST[x] * (1 - 0.0625 * (1 - tanh(seekers / sellers)));
      for (int k = 0; k < K; k++) rest += weight[k] *= Y[k] - ask;
      D[x] = fmin(seekers, sellers);
      const double SOLD = %s;
      double left = SOLD;
      for (int k = 0; k < K; k++) {
        const int i = k * L + x;
        B[i] = k == K - 1 ? left : weight[k] > 0 ? rbinom(left, fmin(1, weight[k] / rest)) : 0;
        left -= B[i];
        rest -= weight[k];
        bids += B[i] * Y[k];
        M[i] = M[i] * (1 - SOLD / 1000) + B[i];
      }
      P[x] = SOLD > 0 ? 0.1 * bids / SOLD + 0.9 * ask : LAST[x];
      R[x] = fmax(0, sellers - SOLD);
    }
  ", last, sold))
}

# The initial residents, kept in S, come from `weight` or from the prior.
pomp_start <- function(weight) {
  pomp::Csnippet(sprintf("
    double *M = &M1, *B = &B1, *P = &P1, *D = &D1, *R = &R1;
    for (int x = 0; x < L; x++) {
      double total = 0;
      for (int i = x; i < L * K; i += L) total += M[i] = %s;
      for (int i = x; i < L * K; i += L) {
        M[i] *= 1000 / total;
        B[i] = 0;
        KEEP;
      }
      P[x] = 34;
      D[x] = R[x] = 0;
    }
  ", weight))
}

pomp_states <- c(cell_names("M"), cell_names("B"), place_names("P"), place_names("D"), place_names("R"))

pomp_simulator <- function() {
  pomp::pomp(
    data = NULL, times = 1:19, t0 = 0, statenames = pomp_states, obsnames = "none",
    rmeasure = pomp::Csnippet("none = 0;"),
    globals = paste(pomp_globals, "#define KEEP"), rinit = pomp_start("rgamma(0.5, 1)"),
    rprocess = pomp::discrete_time(pomp_step("P1", "(D[x] = nearbyint(D[x]))"), delta.t = 1)
  )
}

# For filtering. Like labm, it conditions on the last prices and the deals seen.
# With `logits`, the initial residents are parameters, for mif2().
pomp_filter <- function(trace, logits) {
  label <- function(x, prefix) stats::setNames(as.data.frame(x), place_names(prefix))
  rows <- c(1:19, 19)
  pomp::pomp(
    data = data.frame(time = 1:19, label(trace$price[-1, ], "price"), label(trace$deals[-1, ], "deals")),
    times = "time", t0 = 0, statenames = c(pomp_states, cell_names("S")),
    paramnames = c(cell_names("logit"), "sd_price", "sd_deals"),
    covar = pomp::covariate_table(
      data.frame(time = 0:19, label(trace$price[rows, ], "last"), label(trace$deals[rows + 1, ], "sold")),
      times = "time", order = "constant"
    ),
    globals = paste(pomp_globals, "#define KEEP (&S1)[i] = M[i]"),
    rinit = pomp_start(if (logits) "exp((&logit1)[i])" else "rgamma(0.5, 1)"),
    rprocess = pomp::discrete_time(pomp_step("last1", "(&sold1)[x]"), delta.t = 1),
    dmeasure = pomp::Csnippet("
      lik = 0;
      for (int x = 0; x < L; x++) {
        lik += dnorm((&price1)[x], (&P1)[x], sd_price, 1) + dnorm((&deals1)[x], (&D1)[x], sd_deals, 1);
      }
      if (!give_log) lik = exp(lik);
    ")
  )
}
