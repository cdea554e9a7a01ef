#include "broker/store/event_archive.hpp"

#include <algorithm>
#include <memory>
#include <utility>

#include "broker/store/event_tables.hpp"
#include "wamp/pubsub/topics.hpp"
#include "wamp/realm.hpp"

namespace weir::broker {
namespace {

// Publishers wait while more than this is on its way to the disk.
constexpr std::size_t max_waiting_event_bytes = 32 << 20;
constexpr std::size_t max_topics_with_failures = 10'000;
constexpr std::chrono::seconds ceiling_interval(10);

// What runs on the writer's thread may outlive this, so it refers only to what it shares.
class EventArchive final : public wamp::Archive {
 public:
  EventArchive(Storage& storage, wamp::Realm& realm, std::shared_ptr<const EventTables> tables,
               const wamp::Recovery& recovery)
      : storage_(storage),
        realm_(realm),
        tables_(std::move(tables)),
        id_key_(recovery.id_key),
        ceiling_(recovery.sequence + Storage::reserved_sequences),
        renewal_(realm.router().clock(), [this] { renew_ceiling(); }) {
    for (const Keeping& keeping : storage.keepings()) prefixes_.push_back(keeping.prefix);
    renewal_.start(ceiling_interval);
  }

  const std::vector<std::string>& prefixes() const override { return prefixes_; }

  std::optional<wamp::Refusal> trouble() const override {
    if (const wamp::Refusal* known = storage_.trouble()) return *known;
    return std::nullopt;
  }

  bool is_behind() const override { return storage_.waiting_bytes() > max_waiting_event_bytes; }

  void store(wamp::ArchiveEntry entry, Done done) override {
    Batch& batch = open_batch();
    const std::size_t bytes =
        entry.event->size_bytes() + entry.retained.size() * sizeof entry.event;
    batch.bytes += bytes;
    storage_.charge(bytes);
    batch.entries.push_back(std::move(entry));
    if (done) batch.answers.push_back(std::move(done));
  }

  void forget_retained(const std::string& topic, Done done) override {
    open_.reset();
    storage_.submit({DiskTask::Kind::upkeep,
                     [tables = tables_, topic](Database& database) {
                       tables->forget_retained(database, topic);
                     },
                     std::move(done)});
  }

  void sync(std::function<void()> done) override {
    storage_.submit({DiskTask::Kind::mark, {}, [done = std::move(done)](auto) { done(); }});
  }

  void read(wamp::Query query, std::function<void(wamp::Page)> done) override {
    const auto asked = std::make_shared<const wamp::Query>(std::move(query));
    const auto page = std::make_shared<wamp::Page>(wamp::Page{.covered = asked->span});
    storage_.submit({DiskTask::Kind::read,
                     [tables = tables_, asked, page](Database& database) {
                       *page = tables->read(database, *asked);
                     },
                     [this, asked, page, done = std::move(done)](const wamp::Refusal* failure) {
                       if (failure != nullptr) page->failure = failure->what();
                       page->lost_upto = std::max(page->lost_upto, failed_upto(*asked));
                       done(std::move(*page));
                     }});
  }

 private:
  // The events of one round.
  struct Batch {
    std::uint64_t round = 0;
    std::size_t bytes = 0;
    std::vector<wamp::ArchiveEntry> entries;
    std::vector<Done> answers;
  };

  Batch& open_batch() {
    if (open_ && open_->round == storage_.round()) return *open_;
    open_ = std::make_shared<Batch>(Batch{storage_.round()});
    storage_.submit(
        {DiskTask::Kind::write,
         [tables = tables_, batch = open_](Database& database) {
           tables->write(database, batch->entries);
         },
         [this, batch = open_](const wamp::Refusal* failure) { finish(*batch, failure); }});
    return *open_;
  }

  void finish(const Batch& batch, const wamp::Refusal* failure) {
    if (open_.get() == &batch) open_.reset();
    storage_.discharge(batch.bytes);
    if (failure != nullptr) note_failure(batch);
    for (const Done& answer : batch.answers) answer(failure);
  }

  // In memory too, for the reads that are under way and for a disk that takes nothing.
  void note_failure(const Batch& batch) {
    Losses losses;
    for (const wamp::ArchiveEntry& entry : batch.entries) {
      failed_[entry.event->topic] = losses[entry.event->topic] = entry.event->sequence;
    }
    if (failed_.size() > max_topics_with_failures) {
      failed_.clear();
      all_failed_upto_ = batch.entries.back().event->sequence;
    }
    storage_.submit(
        {DiskTask::Kind::setup, [tables = tables_, losses = std::move(losses)](Database& database) {
           tables->note_losses(database, losses);
         }});
  }

  std::uint64_t failed_upto(const wamp::Query& query) const {
    std::uint64_t upto = all_failed_upto_;
    for (const wamp::Selector& selector : query.selectors) {
      for (auto at = failed_.lower_bound(selector.stem());
           at != failed_.end() && at->first.starts_with(selector.stem()); ++at) {
        if (wamp::matches(selector.pattern, selector.match, at->first)) {
          upto = std::max(upto, at->second);
        }
      }
    }
    return upto;
  }

  void renew_ceiling() {
    renewal_.start(ceiling_interval);
    const std::uint64_t head = realm_.topics().history().head();
    if (head + Storage::reserved_sequences / 2 < ceiling_) return;
    ceiling_ = head + Storage::reserved_sequences;
    storage_.submit({DiskTask::Kind::setup,
                     [tables = tables_, key = id_key_, ceiling = ceiling_](Database& database) {
                       tables->set_ceiling(database, key, ceiling);
                     }});
  }

  Storage& storage_;
  wamp::Realm& realm_;
  std::shared_ptr<const EventTables> tables_;
  std::vector<std::string> prefixes_;
  std::shared_ptr<Batch> open_;
  Losses failed_;
  std::uint64_t all_failed_upto_ = 0;
  wamp::PublicationIds::Key id_key_;
  std::uint64_t ceiling_;
  flow::Timer renewal_;
};

}  // namespace

void attach_archive(Storage& storage, wamp::Realm& realm) {
  wamp::Router& router = realm.router();
  const auto tables =
      std::make_shared<const EventTables>(realm.name(), storage.keepings(), router.limits());
  wamp::Recovery recovery{.id_key = wamp::PublicationIds::random_key(router.random())};
  bool is_known = false;
  storage.load([&](Database& database) { is_known = tables->recover(database, recovery); });

  const auto begin = [tables, key = recovery.id_key,
                      start = recovery.sequence](Database& database) {
    tables->set_ceiling(database, key, start + Storage::reserved_sequences);
    tables->begin_run(database, start);
  };
  // No id may be given out twice. Those of a key that never reached the disk mean nothing later.
  if (is_known) {
    storage.load([&](Database& database) {
      database.checkpoint();
      database.transact([&] { begin(database); });
    });
  } else {
    storage.submit({DiskTask::Kind::setup, begin});
  }
  storage.add_chore([tables](Database& database) { return tables->trim(database); });
  auto archive = std::make_unique<EventArchive>(storage, realm, tables, recovery);
  realm.topics().attach(std::move(archive), std::move(recovery));
}

}  // namespace weir::broker
