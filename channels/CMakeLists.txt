find_package(absl REQUIRED)
find_package(Boost REQUIRED)
weir_library(channels weir_flow absl::flat_hash_map Boost::headers)
