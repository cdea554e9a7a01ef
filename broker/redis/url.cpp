#include "broker/redis/url.hpp"

#include <algorithm>
#include <cctype>
#include <stdexcept>
#include <utility>

#include "broker/http/target.hpp"
#include "flow/digits.hpp"
#include "net/http_text.hpp"

namespace weir::broker::redis {
namespace {

constexpr std::size_t most_url_bytes = 16 << 10;
constexpr std::size_t most_sentinels = 32;
constexpr std::size_t most_prefix_bytes = 100;

void require(bool holds, const char* complaint) {
  if (!holds) throw std::invalid_argument(complaint);
}

std::pair<std::string_view, std::string_view> cut_at(char mark, std::string_view text) {
  const std::size_t place = text.find(mark);
  if (place == std::string_view::npos) return {text, {}};
  return {text.substr(0, place), text.substr(place + 1)};
}

bool is_made_of(std::string_view text, std::string_view signs) {
  return std::ranges::all_of(text, [&](char letter) {
    return std::isalnum(static_cast<unsigned char>(letter)) != 0 ||
           signs.find(letter) != std::string_view::npos;
  });
}

net::Address read_address(std::string_view text, std::string_view default_port) {
  std::string whole(text);
  if (text.ends_with(']') || text.find(':') == std::string_view::npos) whole += default_port;
  net::Address address;
  try {
    address = net::Address::parse(whole);
  } catch (const std::invalid_argument&) {
    address = {};
  }
  require(address.port != 0 && is_made_of(address.host, "-._:%"),
          "expected HOST, HOST:PORT or [IPV6]:PORT, with a port from 1 to 65535");
  return address;
}

void read_authority(std::string_view text, bool has_sentinels, Url& url) {
  if (const std::size_t at = text.rfind('@'); at != std::string_view::npos) {
    const auto [user, password] = cut_at(':', text.substr(0, at));
    url.login = {percent_decode(user), percent_decode(password)};
    text.remove_prefix(at + 1);
  }
  for (const std::string_view host : net::split_list(text)) {
    url.addresses.push_back(read_address(host, has_sentinels ? ":26379" : ":6379"));
  }
  require(!url.addresses.empty(), "the URL has no host");
  require(has_sentinels || url.addresses.size() == 1, "only redis+sentinel:// takes several hosts");
  require(url.addresses.size() <= most_sentinels, "the URL takes at most 32 sentinels");
}

void read_database(std::string_view text, Url& url) {
  if (text.empty()) return;
  const auto database = flow::parse_number<unsigned>(text);
  require(database.has_value(), "the database must be a number, as in /0");
  url.database = *database;
}

void read_option(std::string_view option, Url& url) {
  const auto [name, encoded] = cut_at('=', option);
  if (name == "db") return read_database(encoded, url);
  const std::pair<std::string_view, std::string*> options[] = {
      {"prefix", &url.prefix},
      {"ca", &url.authority_file},
      {"cert", &url.certificate_file},
      {"key", &url.key_file},
      {"sentinel_user", &url.sentinel_login.user},
      {"sentinel_password", &url.sentinel_login.password}};
  for (const auto& [known, value] : options) {
    if (name != known) continue;
    require(!encoded.empty(), "an option of the URL has no value");
    *value = percent_decode(encoded);
    return;
  }
  throw std::invalid_argument(
      "the URL's options are prefix, db, ca, cert, key, sentinel_user and sentinel_password");
}

}  // namespace

Url Url::parse(std::string_view text) {
  require(text.size() <= most_url_bytes, "the URL is longer than 16 KiB");
  text = net::trim(text.substr(0, text.find_last_not_of(" \t\r\n") + 1));
  const std::size_t scheme_end = text.find("://");
  const std::string scheme = net::to_lower(text.substr(0, scheme_end));
  const bool has_sentinels = scheme == "redis+sentinel" || scheme == "rediss+sentinel";
  require(scheme_end != std::string_view::npos &&
              (has_sentinels || scheme == "redis" || scheme == "rediss"),
          "the URL must begin with redis://, rediss://, redis+sentinel:// or rediss+sentinel://");
  text.remove_prefix(scheme_end + 3);
  require(text.find('#') == std::string_view::npos &&
              text.find('@', text.find_first_of("/?")) == std::string_view::npos,
          "in a password or an option, write / as %2F, ? as %3F, # as %23 and @ as %40");

  Url url{.has_tls = scheme.starts_with("rediss")};
  const auto [location, query] = cut_at('?', text);
  auto [authority, path] = cut_at('/', location);
  read_authority(authority, has_sentinels, url);
  if (has_sentinels) {
    const auto [name, rest] = cut_at('/', path);
    require(!name.empty(), "the master's name must follow the sentinels, as in /mymaster");
    url.master_name = percent_decode(name);
    path = rest;
  }
  if (path.ends_with('/')) path.remove_suffix(1);
  read_database(path, url);
  for (const std::string_view option : net::split_list(query, '&')) read_option(option, url);

  if (!url.prefix.empty()) check_key_prefix(url.prefix);
  require(url.has_tls || (url.authority_file + url.certificate_file + url.key_file).empty(),
          "ca, cert and key need rediss:// or rediss+sentinel://");
  require(url.key_file.empty() || !url.certificate_file.empty(), "key needs cert beside it");
  require(has_sentinels || url.sentinel_login.empty(),
          "sentinel_user and sentinel_password need redis+sentinel://");
  return url;
}

void check_key_prefix(std::string_view prefix) {
  require(!prefix.empty() && prefix.size() <= most_prefix_bytes && is_made_of(prefix, "-_.:/"),
          "a key prefix is 1 to 100 letters, digits and signs of -_.:/");
}

}  // namespace weir::broker::redis
