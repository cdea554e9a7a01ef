// Answers the calls about channels: once what they changed is on disk, and a retry as its first
// try.
#pragma once

#include <memory>
#include <optional>
#include <string>

#include "channels/hub.hpp"
#include "wamp/pubsub/idempotency.hpp"
#include "wamp/refusal.hpp"

namespace weir::wamp {
class Realm;
struct Session;
}  // namespace weir::wamp

namespace weir::broker {

class ChannelJournal;
class Storage;

class Receipts {
 public:
  // `storage` may be null.
  Receipts(wamp::Realm& realm, Storage* storage);
  ~Receipts();

  channels::Journal* journal() const;
  // Before each call, so that its changes can be told from those of others.
  void begin();
  void answer(wamp::Session& caller, const wamp::Message& call, const wamp::List& results);

  // Empty if none was given.
  static std::string key_of(const wamp::Session& caller, const wamp::Message& call,
                            const std::string& name, const wamp::Value& given);
  // False unless the key is known.
  bool answer_retry(wamp::Session& caller, const wamp::Message& call, const std::string& key);
  // The outcome is that of a group's send.
  void answer_send(wamp::Session& caller, const wamp::Message& call, const std::string& key,
                   std::optional<channels::GroupOutcome> outcome);

 private:
  using Answer = std::function<void(const wamp::Refusal* failure)>;

  Answer later(const wamp::Session& caller, const wamp::Message& call, wamp::List results) const;

  wamp::Realm& realm_;
  std::unique_ptr<ChannelJournal> journal_;
  wamp::IdempotencyKeys keys_;
};

}  // namespace weir::broker
