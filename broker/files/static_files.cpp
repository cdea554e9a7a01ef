#include "broker/files/static_files.hpp"

#include <cerrno>
#include <optional>
#include <system_error>

#include "broker/files/response.hpp"
#include "broker/files/source.hpp"
#include "broker/http/target.hpp"
#include "net/http_text.hpp"

namespace weir::broker {
namespace files {
namespace {

using namespace std::chrono_literals;
using namespace std::string_view_literals;

// Most files have no compressed siblings, and a browser's every request would look for three.
constexpr flow::Duration trust_in_no_sibling = 100ms;
// Compressors that copy the original's time may round it, and a checkout writes in any order.
constexpr auto sibling_time_slack = 2s;

struct Wish {
  // Below the root; empty for the root itself.
  std::string name;
  bool ends_in_slash = false;
  Codings codings{};
};

struct Outcome {
  // An errno. EISDIR stands for a folder with an index, asked for without its slash.
  int error = 0;
  Choice choice;
};

// Nothing for a path that names no file which may be served.
std::optional<std::string> name_in(std::string_view path) {
  std::string name;
  while (!path.empty()) {
    const std::size_t slash = std::min(path.find('/'), path.size());
    const std::string segment = percent_decode(path.substr(0, slash));
    path.remove_prefix(std::min(slash + 1, path.size()));
    if (segment.empty()) continue;
    // The rule for hidden files covers "." and ".." too.
    if (segment[0] == '.' && segment != ".well-known") return std::nullopt;
    if (segment.find('/') != std::string::npos || segment.find('\0') != std::string::npos) {
      return std::nullopt;
    }
    if (!name.empty()) name += '/';
    name += segment;
  }
  return name;
}

// `find(name, trust_absence)` gives an Entry. The result is nothing if that needs the disk.
template <class Find>
std::optional<Outcome> choose(const Wish& wish, const std::string& index, Find find) {
  const bool is_surely_folder = wish.ends_in_slash || wish.name.empty();
  Entry entry = is_surely_folder ? Entry() : find(wish.name, 0s);
  if (is_surely_folder || (entry.description && entry.description->error == EISDIR)) {
    if (index.empty()) return Outcome{.error = ENOENT};
    entry = find(wish.name.empty() ? index : wish.name + '/' + index, 0s);
    if (!entry.description) return std::nullopt;
    if (entry.description->error == EISDIR) return Outcome{.error = ENOENT};
    if (entry.description->error == 0 && !wish.ends_in_slash) return Outcome{.error = EISDIR};
  }
  if (!entry.description) return std::nullopt;
  const Description& original = *entry.description;
  if (original.error != 0) return Outcome{.error = original.error};

  for (const Coding* coding : wish.codings) {
    if (coding == nullptr) break;
    Entry sibling = find(original.name + std::string(coding->suffix), trust_in_no_sibling);
    if (!sibling.description) return std::nullopt;
    if (sibling.description->error == 0 &&
        sibling.description->stamp.modified + sibling_time_slack >= original.stamp.modified) {
      return Outcome{.choice = {std::move(entry), std::move(sibling), coding}};
    }
  }
  return Outcome{.choice = {std::move(entry)}};
}

void redirect_to_folder(net::Exchange& exchange, net::Headers headers) {
  const Target target = split_target(exchange.request().target);
  // Browsers read a leading "//" or "/\" as the start of another host.
  std::string location = "/";
  for (const char c : target.path) {
    if (c == '\\') {
      location += "%5C";
    } else if (c != '/' || location.back() != '/') {
      location += c;
    }
  }
  if (location.back() != '/') location += '/';
  if (!target.query.empty()) location.append("?").append(target.query);
  headers.push_back({"location", std::move(location)});
  exchange.respond(301, headers, 0);
  exchange.end();
}

void answer(net::Exchange& exchange, const std::shared_ptr<Source>& source, const Outcome& outcome,
            net::Headers extra, const StaticFiles::Fallback& otherwise) {
  switch (outcome.error) {
    case 0: return send_file(exchange, source, outcome.choice, std::move(extra));
    case EISDIR: return redirect_to_folder(exchange, std::move(extra));
    case ENOENT:
    case ENOTDIR:
    case ENAMETOOLONG:
    case ELOOP:
    case EXDEV:
    case ENXIO:
    case ENODEV:
      if (otherwise) return otherwise(exchange);
      return net::refuse(exchange, 404, "weir.error.not_found", "there is no such file",
                         std::move(extra));
    case EACCES:
    case EPERM:
      return net::refuse(exchange, 403, "weir.error.forbidden",
                         "the server has no permission to read this file", std::move(extra));
    default:
      return net::refuse(exchange, 503, "weir.error.unavailable",
                         "cannot read the file: " + std::generic_category().message(outcome.error),
                         std::move(extra));
  }
}

// Holds a request while a disk thread looks for its file.
class Search final : public flow::StreamHandler {
 public:
  Search(net::Exchange& exchange, std::shared_ptr<Source> source, Wish wish, net::Headers extra,
         StaticFiles::Fallback otherwise)
      : exchange_(exchange),
        source_(std::move(source)),
        extra_(std::move(extra)),
        otherwise_(std::move(otherwise)),
        input_(exchange.pause()) {
    auto found = std::make_shared<Found>();
    job_.emplace(
        source_->disk(), exchange.loop(),
        [found, wish = std::move(wish), &folder = source_->folder()] {
          found->outcome = choose(wish, folder.index(), [&](const std::string& name, auto) {
            return found->entries.emplace_back(folder.open(name, Wait::yes));
          });
        },
        [this, found] { finish(std::move(*found)); });
  }

  void on_data(std::span<char> /*bytes*/) override {}
  void on_end() override {}

 private:
  struct Found {
    std::vector<Entry> entries;
    std::optional<Outcome> outcome;
  };

  void on_stop() override { job_.reset(); }

  void finish(Found found) {
    Outcome outcome = std::move(found.outcome).value_or(Outcome{.error = EAGAIN});
    for (Entry& entry : found.entries) {
      const Entry shared =
          source_->cache().remember(std::move(entry), exchange_.loop().clock().now());
      for (Entry* chosen : {&outcome.choice.original, &outcome.choice.sibling}) {
        if (chosen->description == shared.description) *chosen = shared;
      }
    }
    const flow::Pause input = std::move(input_);
    answer(exchange_, source_, outcome, std::move(extra_), otherwise_);
  }

  net::Exchange& exchange_;
  std::shared_ptr<Source> source_;
  net::Headers extra_;
  StaticFiles::Fallback otherwise_;
  // The body and its end are kept for whoever the fallback gives the request to.
  flow::Pause input_;
  std::optional<DiskJob> job_;
};

bool is_plain_read(const net::Request& request) {
  return request.method == "GET"sv || request.method == "HEAD"sv;
}

}  // namespace
}  // namespace files

StaticFiles::StaticFiles(const std::string& root, StaticOptions options)
    : source_(std::make_shared<files::Source>(root, std::move(options))) {}

StaticFiles::~StaticFiles() = default;

void StaticFiles::serve(net::Exchange& exchange, std::string_view path, net::Headers extra,
                        Fallback otherwise) const {
  const net::Request& request = exchange.request();
  if (otherwise && (!files::is_plain_read(request) || !request.protocol.empty())) {
    return otherwise(exchange);
  }
  if (!files::is_plain_read(request)) {
    extra.push_back({"allow", "GET, HEAD"});
    return net::refuse(exchange, 405, "weir.error.method_not_allowed",
                       "files take only GET and HEAD", std::move(extra));
  }
  auto name = files::name_in(path);
  if (!name)
    return files::answer(exchange, source_, {.error = ENOENT}, std::move(extra), otherwise);

  // The path may be that of a fallback file, and then the request's own says nothing.
  const std::string_view spelled = path.empty() ? split_target(request.target).path : path;
  files::Wish wish{.name = std::move(*name),
                   .ends_in_slash = spelled.ends_with('/'),
                   .codings = files::accepted_codings(request.headers)};
  files::Cache& cache = source_->cache();
  const flow::Time now = exchange.loop().clock().now();
  const auto outcome = files::choose(wish, source_->folder().index(),
                                     [&](const std::string& file, flow::Duration trust_absence) {
                                       return cache.find(file, now, trust_absence);
                                     });
  if (outcome) return files::answer(exchange, source_, *outcome, std::move(extra), otherwise);
  exchange.serve(std::make_unique<files::Search>(exchange, source_, std::move(wish),
                                                 std::move(extra), std::move(otherwise)));
}

}  // namespace weir::broker
