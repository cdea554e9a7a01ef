#include "broker/files/media_types.hpp"

#include "net/http_text.hpp"

namespace weir::broker::files {
namespace {

// Built in, since /etc/mime.types is absent from small images and differs between machines.
constexpr std::pair<std::string_view, std::string_view> built_in[] = {
    {"html htm", "text/html; charset=utf-8"},
    {"css", "text/css; charset=utf-8"},
    {"js mjs cjs", "text/javascript; charset=utf-8"},
    {"txt text log", "text/plain; charset=utf-8"},
    {"md", "text/markdown; charset=utf-8"},
    {"csv", "text/csv; charset=utf-8"},
    {"ics", "text/calendar; charset=utf-8"},
    {"vtt", "text/vtt; charset=utf-8"},
    {"json map", "application/json"},
    {"jsonld", "application/ld+json"},
    {"geojson", "application/geo+json"},
    {"webmanifest", "application/manifest+json"},
    {"xml", "application/xml"},
    {"xhtml", "application/xhtml+xml"},
    {"atom", "application/atom+xml"},
    {"rss", "application/rss+xml"},
    {"yaml yml", "application/yaml"},
    {"toml", "application/toml"},
    {"wasm", "application/wasm"},
    {"pdf", "application/pdf"},
    {"epub", "application/epub+zip"},
    {"zip", "application/zip"},
    {"gz tgz", "application/gzip"},
    {"zst", "application/zstd"},
    {"xz", "application/x-xz"},
    {"tar", "application/x-tar"},
    {"m3u8", "application/vnd.apple.mpegurl"},
    {"mpd", "application/dash+xml"},
    {"png", "image/png"},
    {"apng", "image/apng"},
    {"jpg jpeg", "image/jpeg"},
    {"gif", "image/gif"},
    {"webp", "image/webp"},
    {"avif", "image/avif"},
    {"jxl", "image/jxl"},
    {"svg", "image/svg+xml"},
    {"ico", "image/x-icon"},
    {"bmp", "image/bmp"},
    {"tif tiff", "image/tiff"},
    {"woff", "font/woff"},
    {"woff2", "font/woff2"},
    {"ttf", "font/ttf"},
    {"otf", "font/otf"},
    {"mp3", "audio/mpeg"},
    {"m4a", "audio/mp4"},
    {"aac", "audio/aac"},
    {"flac", "audio/flac"},
    {"ogg oga opus", "audio/ogg"},
    {"wav", "audio/wav"},
    {"mp4 m4v", "video/mp4"},
    {"webm", "video/webm"},
    {"ogv", "video/ogg"},
    {"mov", "video/quicktime"},
    {"ts", "video/mp2t"},
    {"gltf", "model/gltf+json"},
    {"glb", "model/gltf-binary"},
};

}  // namespace

MediaTypes::MediaTypes(const std::vector<std::pair<std::string, std::string>>& custom) {
  for (const auto& [extensions, type] : built_in) {
    for (const auto extension : net::split_list(extensions, ' ')) {
      by_extension_.emplace(extension, type);
    }
  }
  for (const auto& [extension, type] : custom) {
    by_extension_[net::to_lower(extension.substr(extension.starts_with('.') ? 1 : 0))] = type;
  }
}

std::string_view MediaTypes::of(std::string_view name) const {
  const std::size_t dot = name.find_last_of("./");
  if (dot != std::string_view::npos && name[dot] == '.') {
    const auto found = by_extension_.find(net::to_lower(name.substr(dot + 1)));
    if (found != by_extension_.end()) return found->second;
  }
  return "application/octet-stream";
}

}  // namespace weir::broker::files
