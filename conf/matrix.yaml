# A square table with names along both sides. A row links to a column.
store: ../out/square_matrix

input:
  format: matrix
  path: ../data/trade.csv
  # decimal: ","  # if the numbers do not show which mark it is

components:
pagerank:
