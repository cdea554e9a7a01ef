#include "broker/config/text_file.hpp"

#include <algorithm>
#include <array>
#include <cerrno>
#include <cstdio>
#include <memory>
#include <string_view>
#include <system_error>

#include "broker/config/config.hpp"
#include "wamp/codec/text.hpp"

namespace weir::broker {
namespace {

using namespace std::string_view_literals;

std::string from_utf16(std::string_view bytes, bool is_big_endian) {
  if (bytes.size() % 2 != 0) throw ConfigError("the file is in UTF-16, but its end is cut off");
  const auto unit = [&](std::size_t at) -> std::uint32_t {
    if (at >= bytes.size()) return 0;
    const std::uint32_t first = static_cast<unsigned char>(bytes[at]);
    const std::uint32_t second = static_cast<unsigned char>(bytes[at + 1]);
    return is_big_endian ? first << 8U | second : second << 8U | first;
  };
  std::string text;
  for (std::size_t at = 0; at < bytes.size(); at += 2) {
    std::uint32_t point = unit(at);
    if (point >> 10U == 0x36 && unit(at + 2) >> 10U == 0x37) {
      at += 2;
      point = 0x10000 + ((point & 0x3ffU) << 10U | (unit(at) & 0x3ffU));
    } else if (point >> 11U == 0x1b) {
      throw ConfigError("the file is in UTF-16, but line " +
                        std::to_string(std::ranges::count(text, '\n') + 1) +
                        " has half a character");
    }
    wamp::codec::append_utf8(point, text);
  }
  return text;
}

}  // namespace

std::string normalize_text(std::string bytes) {
  if (bytes.starts_with("\xff\xfe\0\0"sv) || bytes.starts_with("\0\0\xfe\xff"sv)) {
    throw ConfigError("the file is in UTF-32; save it as UTF-8");
  }
  // Without a mark, UTF-16 shows in the zero byte of the first character.
  if (bytes.starts_with("\xff\xfe") || (bytes.size() > 1 && bytes[0] != 0 && bytes[1] == 0)) {
    bytes = from_utf16(bytes, false);
  } else if (bytes.starts_with("\xfe\xff") || (bytes.size() > 1 && bytes[0] == 0)) {
    bytes = from_utf16(bytes, true);
  }
  std::string_view rest = bytes;
  while (rest.starts_with("\xef\xbb\xbf")) rest.remove_prefix(3);
  // The end-of-file mark of DOS, which `copy` still appends.
  if (rest.ends_with('\x1a')) rest.remove_suffix(1);
  std::string text;
  text.reserve(rest.size());
  for (std::size_t at = 0; at < rest.size(); ++at) {
    if (rest.substr(at, 2) != "\r\n") text += rest[at] == '\r' ? '\n' : rest[at];
  }
  return text;
}

std::string read_text_file(const std::string& path) {
  const std::unique_ptr<std::FILE, int (*)(std::FILE*)> file(std::fopen(path.c_str(), "rbe"),
                                                             std::fclose);
  if (!file) throw ConfigError("cannot be read: " + std::generic_category().message(errno));
  std::string bytes;
  std::array<char, 16384> block{};
  while (std::feof(file.get()) == 0) {
    bytes.append(block.data(), std::fread(block.data(), 1, block.size(), file.get()));
    if (std::ferror(file.get()) != 0) {
      throw ConfigError("cannot be read: " + std::generic_category().message(errno));
    }
    if (bytes.size() > max_config_bytes) throw ConfigError("the file is larger than 16 MiB");
  }
  return normalize_text(std::move(bytes));
}

}  // namespace weir::broker
