find_package(absl REQUIRED)
weir_library(channels weir_flow absl::flat_hash_map absl::flat_hash_set)
