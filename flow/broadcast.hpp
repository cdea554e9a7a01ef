// One message, or a run of them, on its way to many consumers of one loop. Each framed or
// compressed form of it is built once, and the object is reused so that small messages cost no
// allocation.
#pragma once

#include <cstddef>
#include <memory>
#include <string>
#include <string_view>
#include <vector>

#include "flow/byte_queue.hpp"
#include "flow/bytes.hpp"
#include "flow/consumer.hpp"

namespace weir::flow {

class Broadcast {
 public:
  // Forgets the message and its forms, and returns the empty text of the next one.
  std::string& reset();

  // Makes it a run: what has been appended so far is a message, and another may follow.
  void end_message() { ends_.push_back(text_.size()); }

  std::string_view view() const { return shared_.empty() ? text_ : shared_.view(); }

  void write_to(Consumer& consumer) {
    if (view().size() < share_from_bytes) return consumer.write(view());
    if (shared_.empty()) shared_ = Bytes::own(std::move(text_));
    consumer.write(shared_);
  }

  // The form named `key`. The first to ask builds it with `build(message, std::string& out)`,
  // which appends, for each message.
  template <class Build>
  Broadcast& form(unsigned key, const Build& build) {
    for (std::size_t i = 0; i < form_count_; ++i) {
      if (forms_[i]->key_ == key) return *forms_[i];
    }
    Broadcast& added = add_form(key);
    if (ends_.empty()) build(view(), added.text_);
    std::size_t start = 0;
    for (const std::size_t end : ends_) {
      build(view().substr(start, end - start), added.text_);
      start = end;
    }
    return added;
  }

 private:
  Broadcast& add_form(unsigned key);

  std::string text_;
  Bytes shared_;
  std::vector<std::size_t> ends_;
  unsigned key_ = 0;
  std::size_t form_count_ = 0;
  std::vector<std::unique_ptr<Broadcast>> forms_;
};

}  // namespace weir::flow
