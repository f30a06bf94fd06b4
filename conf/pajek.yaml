# A Pajek network, or a project that holds one.
store: ../out/pajek

input:
  format: pajek
  path: ../data/network.net
  # encoding: windows-1250  # if it is neither UTF-8 nor Windows-1252

components:
pagerank:
