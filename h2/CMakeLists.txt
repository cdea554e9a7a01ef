pkg_check_modules(nghttp2 REQUIRED IMPORTED_TARGET GLOBAL libnghttp2)
weir_library(h2 weir_net PkgConfig::nghttp2)
