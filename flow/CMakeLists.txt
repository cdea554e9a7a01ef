weir_library(flow)
