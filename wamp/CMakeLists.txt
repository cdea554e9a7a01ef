find_package(absl REQUIRED)
find_package(OpenSSL 3 REQUIRED)
weir_library(wamp weir_flow absl::flat_hash_map absl::flat_hash_set OpenSSL::Crypto
             Threads::Threads)
