#include "broker/files/response.hpp"

#include <algorithm>
#include <random>

#include "broker/files/download.hpp"
#include "net/http_text.hpp"

namespace weir::broker::files {
namespace {

std::string content_range(const Range& range, std::uint64_t size) {
  return "bytes " + std::to_string(range.offset) + '-' +
         std::to_string(range.offset + range.size - 1) + '/' + std::to_string(size);
}

// The route's headers beat the file's, except that Vary adds up.
net::Headers headers_for(const Choice& choice, const Description& sent, net::Headers extra) {
  net::Headers headers;
  headers.reserve(sent.headers.size() + extra.size() + 2);
  for (const net::Header& header : choice.original.description->headers) {
    if (header.name != "vary" && net::find_header(extra, header.name)) continue;
    const bool is_validator = header.name == "etag" || header.name == "last-modified";
    const auto own = is_validator ? net::find_header(sent.headers, header.name) : std::nullopt;
    headers.push_back({header.name, std::string(own.value_or(header.value))});
  }
  if (choice.coding != nullptr) {
    headers.push_back({"content-encoding", std::string(choice.coding->name)});
  }
  std::ranges::move(extra, std::back_inserter(headers));
  return headers;
}

// A route nearly always adds the same headers, such as CORS's Vary, so copying over those of the
// thread's last response allocates nothing. The result is valid until the next call.
const net::Headers& joined(const net::Headers& own, net::Headers extra) {
  thread_local net::Headers headers;
  headers.resize(own.size() + extra.size());
  std::ranges::move(extra, std::ranges::copy(own, headers.begin()).out);
  return headers;
}

bool overrides_any(const net::Headers& extra, const net::Headers& own) {
  return std::ranges::any_of(extra, [&](const net::Header& header) {
    return header.name != std::string_view("vary") && net::find_header(own, header.name);
  });
}

std::vector<Part> multipart(const std::vector<Range>& ranges, std::uint64_t size,
                            net::Headers& headers) {
  thread_local std::mt19937_64 random(std::random_device{}());
  const std::string boundary = std::to_string(random()) + std::to_string(random());
  const auto type = std::ranges::find(headers, "content-type", &net::Header::name);
  const std::string head = "\r\n--" + boundary + "\r\nContent-Type: " + type->value;
  type->value = "multipart/byteranges; boundary=" + boundary;
  std::vector<Part> parts;
  parts.reserve(ranges.size() + 1);
  for (const Range& range : ranges) {
    parts.push_back(
        {head + "\r\nContent-Range: " + content_range(range, size) + "\r\n\r\n", range});
  }
  parts.push_back({.text = "\r\n--" + boundary + "--\r\n"});
  return parts;
}

void send_parts(net::Exchange& exchange, const std::shared_ptr<Source>& source, const Entry& entry,
                std::vector<Part> parts) {
  if (entry.file) {
    exchange.serve(std::make_unique<Download>(exchange, source, entry.file, std::move(parts)));
    return exchange.offer();
  }
  for (const auto& [text, range] : parts) {
    if (!text.empty()) exchange.write(text);
    if (range.size > 0) exchange.write(entry.description->content.slice(range.offset, range.size));
  }
  exchange.end();
}

void send_ranges(net::Exchange& exchange, const std::shared_ptr<Source>& source, const Entry& entry,
                 const std::vector<Range>& ranges, net::Headers headers) {
  const std::uint64_t size = entry.description->stamp.size;
  std::vector<Part> parts;
  if (ranges.size() == 1) {
    headers.push_back({"content-range", content_range(ranges[0], size)});
    parts.push_back({.range = ranges[0]});
  } else {
    parts = multipart(ranges, size, headers);
  }
  std::uint64_t length = 0;
  for (const Part& part : parts) length += part.text.size() + part.range.size;
  exchange.respond(206, headers, length);
  send_parts(exchange, source, entry, std::move(parts));
}

void send_not_modified(net::Exchange& exchange, net::Headers headers) {
  std::erase_if(headers, [](const net::Header& header) {
    return header.name == "content-type" || header.name == "content-encoding";
  });
  exchange.respond(304, headers, std::nullopt);
  exchange.end();
}

}  // namespace

void send_file(net::Exchange& exchange, const std::shared_ptr<Source>& source, const Choice& choice,
               net::Headers extra) {
  const net::Request& request = exchange.request();
  const Entry& entry = choice.coding != nullptr ? choice.sibling : choice.original;
  const Description& sent = *entry.description;
  const Validators validators{sent.etag, sent.modified};
  const std::uint64_t size = sent.stamp.size;

  if (const auto status = failed_condition(request.headers, validators)) {
    if (*status == 304)
      return send_not_modified(exchange, headers_for(choice, sent, std::move(extra)));
    return net::refuse(exchange, 412, "weir.error.precondition_failed",
                       "the file is not the version that the request names", std::move(extra));
  }

  const bool is_head = request.method == std::string_view("HEAD");
  const auto ranges = is_head ? std::nullopt : requested_ranges(request.headers, validators, size);
  if (ranges && ranges->empty()) {
    extra.push_back({"content-range", "bytes */" + std::to_string(size)});
    return net::refuse(exchange, 416, "weir.error.range_not_satisfiable",
                       "the range lies outside the file", std::move(extra));
  }
  // Content-Encoding would apply to the whole of a multipart body, which is not compressed.
  if (ranges && (ranges->size() == 1 || choice.coding == nullptr)) {
    return send_ranges(exchange, source, entry, *ranges,
                       headers_for(choice, sent, std::move(extra)));
  }

  if (choice.coding == nullptr && !overrides_any(extra, sent.headers)) {
    exchange.respond(200, joined(sent.headers, std::move(extra)), size);
  } else {
    exchange.respond(200, headers_for(choice, sent, std::move(extra)), size);
  }
  if (is_head) return exchange.end();
  if (entry.file) return send_parts(exchange, source, entry, {{.range = {0, size}}});
  exchange.write(sent.content);
  exchange.end();
}

}  // namespace weir::broker::files
