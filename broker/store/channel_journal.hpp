// The durable channels of one realm in the database.
#pragma once

#include <memory>
#include <string>
#include <vector>

#include "broker/store/key_table.hpp"
#include "broker/store/storage.hpp"
#include "channels/journal.hpp"

namespace weir::broker {

class ChannelJournal final : public channels::Journal {
 public:
  using Done = std::function<void(const wamp::Refusal* failure)>;

  ChannelJournal(Storage& storage, const std::string& realm, const wamp::Limits& limits);

  std::vector<StoredKey> load_keys();
  // The next two say what it has been given since.
  void watch() { has_appended_ = has_edited_ = false; }
  bool has_appended() const { return has_appended_; }
  bool has_edited() const { return has_edited_; }
  // Both are for right after a change. The key is stored if and only if that append is.
  void add_key(StoredKey key);
  void confirm(Done done);
  // Calls back once all earlier changes have been tried.
  void sync(Done done);

  std::optional<Terms> terms_of(std::string_view channel) const override;
  bool is_behind() const override;
  Contents load() override;
  void append(channels::MessageId id, channels::Body body, std::vector<Target> targets,
              std::function<void(bool is_stored)> done) override;
  void erase(std::string_view channel, channels::MessageId first,
             channels::MessageId last) override;
  void set_tries(std::string_view channel, channels::MessageId id, unsigned tries) override;
  void put_member(Member member) override;
  void erase_member(std::string_view group, std::string_view channel) override;
  void fetch(Request request, std::function<void(Fetched)> done) override;

 private:
  struct Batch;
  using Edit = std::function<void(Database&, const std::string& realm)>;

  Batch& open_batch();
  void add_edit(Edit edit);

  Storage& storage_;
  std::string realm_;
  KeyTable keys_;
  std::shared_ptr<Batch> open_;
  bool has_appended_ = false;
  bool has_edited_ = false;
};

}  // namespace weir::broker
