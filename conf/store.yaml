# Stores as the input: add this month's network to last year's, and tighten a cutoff.
store: ../out/all_news

input:
  format: store
  path: [../out/last_year, ../out/this_month]
  # keep: {component: largest}  # or {component: NAME}, or {around: NAME, hops: 1}

preprocess:
  association: log_dice
  min_weight: 5

adjacency:
cutoffs:
  values: [3, 5, 7, 9]
