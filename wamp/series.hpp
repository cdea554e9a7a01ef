// The payloads of events that one session published in a row to one topic, without options. They
// pass through the router as one event, so that it decides once for all of them.
#pragma once

#include <cstddef>
#include <cstdint>
#include <string>
#include <string_view>

#include "wamp/codec/payload.hpp"
#include "wamp/pubsub/publication_ids.hpp"

namespace weir::wamp {

class Series {
 public:
  // The most that cost() comes to.
  static constexpr std::size_t most_bytes = 80 << 10;

  Series(Format format, std::size_t topic_bytes) : format_(format), topic_bytes_(topic_bytes) {}
  // From the packed() of another. Throws DecodeError.
  Series(Format format, std::size_t topic_bytes, std::string_view packed);

  // A larger payload gains little from company.
  static bool is_fit(const PayloadView& payload) {
    return payload.size() < 4096 && !payload.is_opaque;
  }
  // Says whether there was room for it.
  bool add(const PayloadView& payload);

  Format format() const { return format_; }
  std::size_t count() const { return count_; }
  // About what its events take as messages, each with the topic.
  std::size_t cost() const { return size_ + count_ * (topic_bytes_ + envelope_bytes); }
  // For each payload the sizes of its args and kwargs, in two bytes each, and then those.
  std::string_view packed() const { return {buffer_.data(), size_}; }

  template <class Visit>
  void for_each(const Visit& visit) const {
    for_each_in(format_, packed(), visit);
  }
  // Walks the packed() of a series where it lies. It must be whole.
  template <class Visit>
  static void for_each_in(Format format, std::string_view packed, const Visit& visit) {
    const char* const end = packed.data() + packed.size();
    for (const char* at = packed.data(); at != end;) {
      const std::string_view args(at + 4, size_at(at));
      const std::string_view kwargs(args.end(), size_at(at + 2));
      at = kwargs.end();
      visit(PayloadView{args, kwargs, format});
    }
  }

  // The router sets these. The nth event's id is `ids.id_of(first_number + n)`.
  PublicationIds ids{{}};
  std::uint64_t first_number = 0;
  // Otherwise they share the sequence of the first, as a cluster's live events do.
  bool has_own_sequences = false;

 private:
  static constexpr std::size_t envelope_bytes = 32;

  static std::size_t size_at(const char* at) {
    return static_cast<unsigned char>(at[0]) | static_cast<unsigned char>(at[1]) << 8;
  }

  Format format_;
  std::size_t topic_bytes_;
  std::size_t count_ = 0;
  // It grows ahead of `size_`, so that adding is a plain copy.
  std::string buffer_;
  std::size_t size_ = 0;
};

}  // namespace weir::wamp
