#include "broker/cluster_router/stream_archive.hpp"

#include <algorithm>

#include "broker/cluster/packing.hpp"
#include "broker/log/log.hpp"
#include "broker/scripts/events.hpp"
#include "flow/counters.hpp"
#include "wamp/cluster/letter.hpp"
#include "wamp/history/record.hpp"

namespace weir::broker::cluster {
namespace {

// One script must be short, since Redis does nothing else meanwhile.
constexpr std::size_t batch_events = 500;
constexpr std::size_t batch_bytes = 1 << 20;
constexpr std::size_t behind_bytes = 4 << 20;
// A mark also trims by age, and keeps the cursors of quiet topics recent.
constexpr unsigned beats_per_mark = 8;

const redis::Script& storing_script() {
  static const redis::Script script("#!lua\n" + std::string(scripts::events));
  return script;
}

// Reading and trimming must go on when Redis is full.
const redis::Script& tending_script() {
  static const redis::Script script("#!lua flags=allow-oom\n" + std::string(scripts::events));
  return script;
}

std::string extras_of(const wamp::ArchiveEntry& entry) {
  const bool is_retained = !entry.retained.empty();
  if (!is_retained && entry.idempotency_key.empty()) return {};
  std::string audience;
  if (is_retained && entry.event->recipients) {
    audience = wamp::record_of(
        {.recipients = std::make_unique<const wamp::Recipients>(*entry.event->recipients)});
  }
  std::string extras;
  for (const std::string& part :
       {entry.idempotency_key, is_retained ? entry.event->topic : "", audience}) {
    pack_number(part.size(), 4, extras);
    extras += part;
  }
  pack_number(entry.event->size_bytes(), 8, extras);
  pack_number(entry.on_placed ? 1 : 0, 1, extras);
  return extras;
}

wamp::Refusal retained_at_limit(const wamp::Limits& limits) {
  return {wamp::errors::limit_exceeded,
          "the realm retains at most " + std::to_string(limits.retained_events) + " events and " +
              std::to_string(limits.retained_bytes) +
              " bytes, and a topic events for at most 1000 different lists of recipients"};
}

wamp::Page page_of(const wamp::Query& query, const redis::Reply& reply) {
  wamp::Page page{.covered = query.span};
  if (reply.has_failed()) {
    page.failure = refusal_for(reply).what();
    page.is_unavailable = reply.kind == redis::Reply::Kind::lost;
    return page;
  }
  page.covered = {static_cast<std::uint64_t>(reply[0].number),
                  static_cast<std::uint64_t>(reply[1].number)};
  page.lost_upto = reply[2].number;
  const std::vector<redis::Reply>& found = reply[3].items;
  try {
    for (std::size_t i = 0; i + 1 < found.size(); i += 2) {
      wamp::Event event = wamp::LetterReader(found[i + 1].text).event();
      event.sequence = found[i].number;
      const auto wants = [&](const wamp::Selector& selector) {
        return wamp::matches(selector.pattern, selector.match, event.topic);
      };
      if (page.covered.has(event.sequence) && std::ranges::any_of(query.selectors, wants)) {
        page.events.push_back(std::move(event));
      }
    }
  } catch (const wamp::DecodeError& error) {
    page.failure = std::string("an event in Redis is damaged: ") + error.what();
  }
  std::ranges::sort(page.events, {}, &wamp::Event::sequence);
  if (query.is_reverse) std::ranges::reverse(page.events);
  return page;
}

}  // namespace

StreamArchive::StreamArchive(wamp::Router& router, Membership& membership,
                             std::vector<Keeping> keepings)
    : router_(router),
      membership_(membership),
      redis_(membership.redis()),
      stem_(membership.key("events:")),
      keepings_(std::move(keepings)),
      feed_(
          router.clock(), wamp::PublicationIds::random_key(router.random()),
          [this](wamp::Span span, std::function<void(wamp::Page)> done) {
            // A repair does not say which events were retained.
            must_load_retained_ = true;
            read({{{"", wamp::Match::prefix}}, span}, std::move(done));
          },
          [this](std::uint64_t token) {
            end_waits(token, nullptr);
            if (std::exchange(must_load_retained_, false)) load_retained("0");
          }) {
  for (const Keeping& keeping : keepings_) prefixes_.push_back(keeping.prefix);
  membership.add_observer(*this);
  redis_.add_observer(*this);
  redis_.subscribe(
      stem_ + "feed:" + std::to_string(membership.node()),
      [this](std::string_view message) { feed_.on_message(message); },
      [this] {
        is_subscribed_ = is_mark_due_ = true;
        redis_.request_flush();
      });
}

std::optional<std::string> StreamArchive::why_not_ready() const {
  if (feed_.head() != 0 && has_retained_) return std::nullopt;
  return mark_error_.empty() ? "this node has yet to read durable data" : on_one_line(mark_error_);
}

void StreamArchive::set_reader(Reader& reader) {
  reader_ = &reader;
  feed_.set_reader(reader);
}

void StreamArchive::on_beat(const Membership::Beat& beat) {
  const bool is_back = beat.is_first || beat.was_emptied || beat.was_expelled;
  has_rejoined_ = has_rejoined_ || is_back;
  must_load_retained_ = must_load_retained_ || is_back;
  feed_.on_beat();
  if (!is_back && waiters_.empty() && ++beats_ % beats_per_mark != 0) return;
  is_mark_due_ = true;
  redis_.request_flush();
}

void StreamArchive::on_cut_off() {
  feed_.on_cut_off();
  has_rejoined_ = true;
  const wamp::Refusal failure = trouble().value_or(refusal_for({}));
  end_waits(UINT64_MAX, &failure);
}

void StreamArchive::on_flush() {
  send_batch();
  if (is_mark_due_ && is_subscribed_ && !trouble()) send_mark();
}

redis::Command StreamArchive::begin_write(std::string_view operation) {
  std::string id_key;
  for (const std::uint64_t word : feed_.id_key()) pack_number(word, 8, id_key);
  redis::Command words{stem_, operation, id_key};
  words.add_number(std::max(seen_, feed_.head())).add(has_rejoined_ ? "1" : "0");
  has_rejoined_ = false;
  const wamp::Limits& limits = router_.limits();
  words.add(std::to_string(limits.idempotency_keys)).add_number(limits.idempotency_window.count());
  words.add_number(keepings_.size());
  for (const Keeping& keeping : keepings_) {
    words.add(keeping.prefix).add(std::to_string(keeping.bytes)).add_number(keeping.age.count());
  }
  return words;
}

bool StreamArchive::is_behind() const { return redis_.open_bytes() > behind_bytes; }

void StreamArchive::store(wamp::ArchiveEntry entry, Done done) {
  if (batch_.empty()) {
    batch_words_ = begin_write("store");
    batch_words_.add(std::to_string(router_.limits().retained_events));
    batch_words_.add(std::to_string(router_.limits().retained_bytes));
    redis_.request_flush();
  }
  const wamp::Event& event = *entry.event;
  const auto prefix = std::ranges::find_if(
      prefixes_, [&](const std::string& one) { return event.topic.starts_with(one); });
  std::string bytes;
  wamp::LetterWriter(bytes).event_head(event);
  bytes += event.payload.raw();
  std::string readers;
  for (const wamp::NodeId node : entry.readers) readers += std::to_string(node) + ' ';
  batch_words_.add_number(prefix - prefixes_.begin() + 1).add(bytes).add(readers);
  batch_words_.add(extras_of(entry));
  batch_.push_back({std::move(entry.on_placed), std::move(done)});
  if (batch_.size() == batch_events || batch_words_.encoded().size() > batch_bytes) send_batch();
}

void StreamArchive::send_batch() {
  if (batch_.empty()) return;
  redis_.run(storing_script(), 0, std::exchange(batch_words_, {}),
             [this, batch = std::exchange(batch_, {})](const redis::Reply& reply) {
               on_stored(batch, reply);
             });
}

void StreamArchive::on_stored(const std::vector<Storing>& batch, const redis::Reply& reply) {
  std::string_view id_key = reply[0].text;
  if (id_key.size() != sizeof(wamp::PublicationIds::Key)) {
    has_rejoined_ = true;
    const wamp::Refusal failure = refusal_for(reply);
    for (const Storing& one : batch) one.done(&failure);
    return;
  }
  const wamp::PublicationIds ids(unpack_id_key(id_key));
  seen_ = reply[1].number;
  for (std::size_t i = 0; i < batch.size(); ++i) {
    const std::int64_t sequence = reply[2][i].number;
    if (sequence == 0) {
      const wamp::Refusal failure = retained_at_limit(router_.limits());
      batch[i].done(&failure);
      continue;
    }
    if (sequence < 0) {
      flow::count(flow::Dropped::event_not_retained);
      log_warning(std::string("an event was not retained: ") +
                  retained_at_limit(router_.limits()).what());
    }
    if (batch[i].on_placed) batch[i].on_placed(ids.id_of(sequence));
    batch[i].done(nullptr);
  }
}

void StreamArchive::forget_retained(const std::string& topic, Done done) {
  send_batch();
  redis_.run(tending_script(), 0, {stem_, "forget", topic},
             [done = std::move(done)](const redis::Reply& reply) {
               const wamp::Refusal failure = refusal_for(reply);
               done(reply.has_failed() ? &failure : nullptr);
             });
}

void StreamArchive::sync(std::function<void()> done) {
  send_batch();
  redis_.run({"PING"}, [done = std::move(done)](const redis::Reply&) { done(); });
}

void StreamArchive::read(wamp::Query query, std::function<void(wamp::Page)> done) {
  send_batch();
  redis::Command words{stem_, "read", query.is_reverse ? "1" : "0"};
  words.add_number(query.span.after).add_number(query.span.upto).add_number(wamp::page_bytes);
  for (const std::string& prefix : prefixes_) {
    const auto overlaps = [&](const wamp::Selector& selector) {
      return selector.overlaps({prefix, wamp::Match::prefix});
    };
    if (std::ranges::any_of(query.selectors, overlaps)) words.add(prefix);
  }
  redis_.run(tending_script(), 0, words,
             [query = std::move(query), done = std::move(done)](const redis::Reply& reply) {
               done(page_of(query, reply));
             });
}

void StreamArchive::catch_up(Done done) {
  if (auto failure = trouble()) {
    return router_.defer([done = std::move(done), failure = *failure] { done(&failure); });
  }
  waiters_.push_back({last_token_ + 1, std::move(done)});
  is_mark_due_ = true;
  redis_.request_flush();
}

void StreamArchive::send_mark() {
  is_mark_due_ = false;
  redis::Command words = begin_write("mark");
  words.add_number(membership_.node()).add_number(++last_token_);
  redis_.run(tending_script(), 0, words, [this, token = last_token_](const redis::Reply& reply) {
    if (!reply.has_failed()) return mark_error_.clear();
    has_rejoined_ = true;
    const wamp::Refusal failure = refusal_for(reply);
    if (reply.kind == redis::Reply::Kind::error && mark_error_ != failure.what()) {
      mark_error_ = failure.what();
      log_warning(on_one_line(mark_error_));
    }
    end_waits(token, &failure);
  });
}

void StreamArchive::end_waits(std::uint64_t upto_token, const wamp::Refusal* failure) {
  while (!waiters_.empty() && waiters_.front().token <= upto_token) {
    const Done done = std::move(waiters_.front().done);
    waiters_.pop_front();
    done(failure);
  }
}

void StreamArchive::load_retained(const std::string& cursor) {
  redis_.run({"HSCAN", stem_ + "retained", cursor, "COUNT", "64"},
             [this](const redis::Reply& reply) {
               if (reply.has_failed()) {
                 must_load_retained_ = true;
                 return;
               }
               const std::vector<redis::Reply>& fields = reply[1].items;
               for (std::size_t i = 1; i < fields.size(); i += 2) take_retained(fields[i].text);
               if (reply[0].text != "0") return load_retained(reply[0].text);
               has_retained_ = true;
             });
}

void StreamArchive::take_retained(std::string_view packed) try {
  while (!packed.empty()) {
    // Its audience and its cost are for the script.
    unpack_sized(packed);
    const std::uint64_t sequence = unpack_number(packed, 8);
    unpack_number(packed, 8);
    wamp::Event event = wamp::LetterReader(unpack_sized(packed)).event();
    event.sequence = sequence;
    reader_->on_retained(std::move(event));
  }
} catch (const wamp::DecodeError& error) {
  log_warning(std::string("a retained event in Redis is damaged: ") + error.what());
}

}  // namespace weir::broker::cluster
