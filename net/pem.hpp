// Reads certificates and keys as people save them: with a BOM, CRLF, or in UTF-16. Throws
// std::runtime_error, with one line that names the file and the cause.
#pragma once

#include <string>
#include <vector>

#include "net/tls_contexts.hpp"

namespace weir::net {

using X509Pointer = OpenSslPointer<X509, X509_free>;
using KeyPointer = OpenSslPointer<EVP_PKEY, EVP_PKEY_free>;

// At least one, in the file's order.
std::vector<X509Pointer> read_certificates(const std::string& path);
KeyPointer read_private_key(const std::string& path);

}  // namespace weir::net
