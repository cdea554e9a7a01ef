#include "bench/load/url.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <iterator>
#include <stdexcept>

#include "bench/load/units.hpp"
#include "flow/digits.hpp"
#include "net/http_text.hpp"

namespace weir::load {
namespace {

struct Scheme {
  std::string_view name;
  Url::Protocol protocol;
  bool is_secure;
};

constexpr Scheme schemes[] = {
    {"http", Url::Protocol::http, false},      {"https", Url::Protocol::http, true},
    {"ws", Url::Protocol::websocket, false},   {"wss", Url::Protocol::websocket, true},
    {"rs", Url::Protocol::raw_socket, false},  {"rss", Url::Protocol::raw_socket, true},
    {"tcp", Url::Protocol::raw_socket, false}, {"tcps", Url::Protocol::raw_socket, true}};

}  // namespace

Url Url::parse(std::string_view text) {
  const std::size_t divide = text.find("://");
  const std::string name = net::to_lower(text.substr(0, divide));
  const Scheme* scheme = std::ranges::find(schemes, name, &Scheme::name);
  if (divide == std::string_view::npos || scheme == std::end(schemes)) {
    throw UsageError(fmt::format(
        "'{}' is not a URL that starts with http://, https://, ws://, wss://, rs:// or rss://",
        text));
  }
  text = text.substr(0, text.find('#')).substr(divide + 3);
  const std::string_view authority = text.substr(0, text.find_first_of("/?"));
  if (authority.find('@') != std::string_view::npos) {
    throw UsageError("a URL cannot hold a user or password; use --header or --token");
  }
  Url url{.protocol = scheme->protocol,
          .is_secure = scheme->is_secure,
          .authority = std::string(authority),
          .target = percent_encode(text.substr(authority.size()))};
  if (!url.target.starts_with('/')) url.target.insert(0, "/");
  url.shown = printable(name + "://" + std::string(text.substr(0, text.find('?'))));

  const bool has_port = authority.find(':') != std::string_view::npos && !authority.ends_with(']');
  if (!has_port && url.protocol == Protocol::raw_socket) {
    throw UsageError("a RawSocket URL needs a port, as in rs://127.0.0.1:8080");
  }
  try {
    url.address = net::Address::parse(url.authority + (has_port        ? ""
                                                       : url.is_secure ? ":443"
                                                                       : ":80"));
  } catch (const std::invalid_argument& error) {
    throw UsageError(fmt::format("the URL's address {}", error.what()));
  }
  return url;
}

std::string percent_encode(std::string_view text, std::string_view also) {
  std::string encoded;
  for (const char letter : text) {
    const auto byte = static_cast<unsigned char>(letter);
    if (byte > ' ' && byte < 0x7f && also.find(letter) == std::string_view::npos) {
      encoded += letter;
    } else {
      flow::append_percent_encoded(encoded, byte);
    }
  }
  return encoded;
}

}  // namespace weir::load
