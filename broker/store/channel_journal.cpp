#include "broker/store/channel_journal.hpp"

#include <utility>

#include "broker/log/log.hpp"

namespace weir::broker {
namespace {

using channels::Journal;
using channels::MessageId;

// A sender cannot be made to wait, so this is well above where publishers do.
constexpr std::size_t max_waiting_message_bytes = 256 << 20;
constexpr std::size_t waiting_copy_bytes = 256;
constexpr std::size_t max_fetched_rows = 4096;
constexpr std::uint64_t no_capacity = -1;

std::optional<channels::Body> read_body(Database& database, std::uint64_t id) {
  Rows row = database.query("SELECT encoding, crc, data FROM bodies WHERE id = ?", id);
  if (!row.next() || checksum(row.bytes(2)) != row.number(1)) return std::nullopt;
  return channels::Body{flow::Bytes::copy(row.bytes(2)), static_cast<std::uint8_t>(row.number(0))};
}

Journal::Fetched read_copies(Database& database, const std::string& realm,
                             const Journal::Request& request) {
  Journal::Fetched fetched{.reached = request.after};
  std::size_t bytes = 0;
  Rows rows = database.query(R"sql(SELECT id, body, bytes, expires, tries FROM copies
      WHERE realm = ? AND channel = ? AND id > ? AND id <= ? ORDER BY id)sql",
                             realm, request.channel, request.after, request.upto);
  for (std::size_t seen = 0; rows.next(); ++seen) {
    const MessageId id = rows.number(0);
    const flow::WallTime end = rows.time(3);
    const bool is_full = fetched.messages.size() >= request.messages || bytes >= request.bytes;
    if (seen == max_fetched_rows || (is_full && end > request.now)) {
      fetched.next_end = end;
      return fetched;
    }
    fetched.reached = id;
    if (end <= request.now) {
      fetched.expired.push_back({id, rows.number(2)});
    } else if (auto body = read_body(database, rows.number(1))) {
      bytes += body->bytes.size();
      fetched.messages.push_back(
          {id, std::move(*body), end, static_cast<unsigned>(rows.number(4))});
    } else {
      log_warning("a stored message of the channel " + in_quotes(request.channel) +
                  " is damaged, and was passed over");
    }
  }
  fetched.reached = request.upto;
  return fetched;
}

}  // namespace

// The changes of one round. Edits follow the appends, and do not fail with them.
struct ChannelJournal::Batch {
  struct Append {
    MessageId id;
    channels::Body body;
    std::vector<Target> targets;
  };

  void write(Database& database, const std::string& realm, const KeyTable& key_table) const {
    for (const auto& [id, body, targets] : appends) {
      const std::string_view data = body.bytes.view();
      database.run("INSERT INTO bodies VALUES(NULL, ?, ?, ?)", body.encoding, checksum(data),
                   Blob{data});
      const std::uint64_t row = database.last_row();
      for (const Target& target : targets) {
        database.run("INSERT INTO copies VALUES(?, ?, ?, ?, ?, ?, 0)", realm, target.channel, id,
                     row, data.size(), target.end);
      }
    }
    for (const StoredKey& key : keys) key_table.add(database, key);
  }

  std::uint64_t round = 0;
  std::size_t bytes = 0;
  std::vector<Append> appends;
  std::vector<StoredKey> keys;
  std::vector<Edit> edits;
  std::vector<Done> after_appends;
  std::vector<Done> after_edits;
};

ChannelJournal::ChannelJournal(Storage& storage, const std::string& realm,
                               const wamp::Limits& limits)
    : storage_(storage), realm_(realm), keys_(realm, "channel", limits) {}

std::vector<StoredKey> ChannelJournal::load_keys() {
  std::vector<StoredKey> keys;
  storage_.load([&](Database& database) { keys = keys_.load(database); });
  return keys;
}

void ChannelJournal::add_key(StoredKey key) { open_batch().keys.push_back(std::move(key)); }

void ChannelJournal::confirm(Done done) {
  Batch& batch = open_batch();
  (has_appended_ ? batch.after_appends : batch.after_edits).push_back(std::move(done));
}

void ChannelJournal::sync(Done done) {
  storage_.submit({DiskTask::Kind::mark, {}, std::move(done)});
}

std::optional<Journal::Terms> ChannelJournal::terms_of(std::string_view channel) const {
  const Keeping* keeping = keeping_of_channel(storage_.keepings(), channel);
  if (keeping == nullptr) return std::nullopt;
  return Terms{keeping->bytes, keeping->age};
}

bool ChannelJournal::is_behind() const {
  return storage_.waiting_bytes() > max_waiting_message_bytes;
}

Journal::Contents ChannelJournal::load() {
  Contents contents;
  storage_.load([&](Database& database) {
    Rows rows = database.query(R"sql(SELECT name, messages, bytes,
        (SELECT max(id) FROM copies WHERE realm = ?1 AND channel = name),
        (SELECT expires FROM copies WHERE realm = ?1 AND channel = name ORDER BY id LIMIT 1)
        FROM channels WHERE realm = ?1)sql",
                               realm_);
    while (rows.next()) {
      contents.backlogs.push_back({std::string(rows.bytes(0)), rows.number(1), rows.number(2),
                                   rows.number(3), rows.time(4)});
    }
    Rows members = database.query(
        "SELECT name, channel, capacity, expires FROM members WHERE realm = ?", realm_);
    while (members.next()) {
      Member& member = contents.members.emplace_back(Member{
          std::string(members.bytes(0)), std::string(members.bytes(1)), {}, members.time(3)});
      if (members.number(2) != no_capacity) member.capacity = members.number(2);
    }
  });
  return contents;
}

void ChannelJournal::append(MessageId id, channels::Body body, std::vector<Target> targets,
                            std::function<void(bool)> done) {
  Batch& batch = open_batch();
  const std::size_t bytes = body.bytes.size() + targets.size() * waiting_copy_bytes;
  batch.bytes += bytes;
  storage_.charge(bytes);
  batch.appends.push_back({id, std::move(body), std::move(targets)});
  batch.after_appends.emplace_back(
      [done = std::move(done)](const wamp::Refusal* failure) { done(failure == nullptr); });
  has_appended_ = true;
}

void ChannelJournal::erase(std::string_view channel, MessageId first, MessageId last) {
  add_edit([name = std::string(channel), first, last](Database& database, const auto& realm) {
    database.run("DELETE FROM copies WHERE realm = ? AND channel = ? AND id BETWEEN ? AND ?", realm,
                 name, first, last);
  });
}

void ChannelJournal::set_tries(std::string_view channel, MessageId id, unsigned tries) {
  add_edit([name = std::string(channel), id, tries](Database& database, const auto& realm) {
    database.run("UPDATE copies SET tries = ? WHERE realm = ? AND channel = ? AND id = ?", tries,
                 realm, name, id);
  });
}

void ChannelJournal::put_member(Member member) {
  add_edit([member = std::move(member)](Database& database, const auto& realm) {
    database.run("REPLACE INTO members VALUES(?, ?, ?, ?, ?)", realm, member.group, member.channel,
                 member.capacity.value_or(no_capacity), member.end);
  });
}

void ChannelJournal::erase_member(std::string_view group, std::string_view channel) {
  add_edit([group = std::string(group), channel = std::string(channel)](Database& database,
                                                                        const auto& realm) {
    database.run("DELETE FROM members WHERE realm = ? AND name = ? AND channel = ?", realm, group,
                 channel);
  });
}

void ChannelJournal::fetch(Request request, std::function<void(Fetched)> done) {
  const auto fetched = std::make_shared<Fetched>();
  storage_.submit({DiskTask::Kind::read,
                   [realm = realm_, request = std::move(request), fetched](Database& database) {
                     *fetched = read_copies(database, realm, request);
                   },
                   [fetched, done = std::move(done)](const wamp::Refusal* failure) {
                     fetched->has_failed = failure != nullptr;
                     done(std::move(*fetched));
                   }});
}

ChannelJournal::Batch& ChannelJournal::open_batch() {
  if (open_ && open_->round == storage_.round()) return *open_;
  open_ = std::make_shared<Batch>(Batch{storage_.round()});
  storage_.submit({DiskTask::Kind::write,
                   [batch = open_, realm = realm_, keys = keys_](Database& database) {
                     batch->write(database, realm, keys);
                   },
                   [this, batch = open_](const wamp::Refusal* failure) {
                     if (open_ == batch) open_.reset();
                     storage_.discharge(batch->bytes);
                     // The edits may have to wait for room, and should not keep the bodies.
                     batch->appends.clear();
                     for (const Done& done : std::exchange(batch->after_appends, {})) done(failure);
                   }});
  storage_.submit({DiskTask::Kind::upkeep,
                   [batch = open_, realm = realm_](Database& database) {
                     for (const Edit& edit : batch->edits) edit(database, realm);
                   },
                   [batch = open_](const wamp::Refusal* failure) {
                     for (const Done& done : batch->after_edits) done(failure);
                   }});
  return *open_;
}

void ChannelJournal::add_edit(Edit edit) {
  open_batch().edits.push_back(std::move(edit));
  has_edited_ = true;
}

}  // namespace weir::broker
