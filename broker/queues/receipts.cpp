#include "broker/queues/receipts.hpp"

#include <utility>

#include "broker/queues/arguments.hpp"
#include "broker/store/channel_journal.hpp"
#include "wamp/realm.hpp"

namespace weir::broker {
namespace {

// A key remembers one number: this for a channel, or the two counts of a group.
constexpr std::uint64_t sent_to_channel = -1;

wamp::List results_of(std::uint64_t outcome) {
  if (outcome == sent_to_channel) return {};
  return {outcome >> 32U, outcome & 0xFFFFFFFFU};
}

}  // namespace

Receipts::Receipts(wamp::Realm& realm, Storage* storage)
    : realm_(realm), keys_(realm.router().limits()) {
  if (storage == nullptr) return;
  journal_ = std::make_unique<ChannelJournal>(*storage, realm.name(), realm.router().limits());
  for (const StoredKey& key : journal_->load_keys()) keys_.add(key.text, key.publication, key.time);
}

Receipts::~Receipts() = default;

channels::Journal* Receipts::journal() const { return journal_.get(); }

void Receipts::begin() {
  if (journal_) journal_->watch();
}

void Receipts::answer(wamp::Session& caller, const wamp::Message& call, const wamp::List& results) {
  if (journal_ && (journal_->has_appended() || journal_->has_edited())) {
    return journal_->confirm(later(caller, call, results));
  }
  if (!is_quiet(call)) realm_.reply(caller, call.request, wamp::Payload::of(results));
}

std::string Receipts::key_of(const wamp::Session& caller, const wamp::Message& call,
                             const std::string& name, const wamp::Value& given) {
  if (given.is_null()) return {};
  // A name's prefix may have spaces, but no line break.
  return wamp::IdempotencyKeys::scoped(wamp::user_of(*caller.identity), call.uri + name + '\n',
                                       text_of(given, "idempotency_key"));
}

bool Receipts::answer_retry(wamp::Session& caller, const wamp::Message& call,
                            const std::string& key) {
  const flow::Clock& clock = realm_.router().clock();
  const auto outcome = key.empty() ? std::nullopt : keys_.find(key, clock.wall());
  if (!outcome) return false;
  if (!journal_) {
    answer(caller, call, results_of(*outcome));
    return true;
  }
  // The first try may still be on its way to the disk, and takes its key along if it fails.
  journal_->sync([this, &clock, key, reply = later(caller, call, results_of(*outcome))](auto) {
    const wamp::Refusal failure(wamp::errors::storage_failed,
                                "the first try with this key was not stored");
    reply(keys_.find(key, clock.wall()) ? nullptr : &failure);
  });
  return true;
}

void Receipts::answer_send(wamp::Session& caller, const wamp::Message& call, const std::string& key,
                           std::optional<channels::GroupOutcome> outcome) {
  const std::uint64_t number =
      outcome ? std::uint64_t{outcome->accepted} << 32U | outcome->full : sent_to_channel;
  if (!key.empty()) {
    const flow::WallTime now = realm_.router().clock().wall();
    keys_.add(key, number, now);
    if (journal_ && journal_->has_appended()) {
      journal_->add_key({key, number, now});
      journal_->confirm([this, key](const wamp::Refusal* failure) {
        if (failure != nullptr) keys_.remove(key);
      });
    }
  }
  answer(caller, call, results_of(number));
}

Receipts::Answer Receipts::later(const wamp::Session& caller, const wamp::Message& call,
                                 wamp::List results) const {
  return [&realm = realm_, session = caller.id(), request = call.request, quiet = is_quiet(call),
          results = std::move(results)](const wamp::Refusal* failure) {
    const auto found = realm.sessions().find(session);
    if (found == realm.sessions().end()) return;
    if (failure != nullptr)
      return realm.refuse(*found->second, wamp::Type::call, request, *failure);
    if (!quiet) realm.reply(*found->second, request, wamp::Payload::of(results));
  };
}

}  // namespace weir::broker
