#include "wamp/history/record.hpp"

#include "wamp/pubsub/publication.hpp"
#include "wamp/refusal.hpp"

namespace weir::wamp {
namespace {

constexpr std::size_t head_bytes = 9;
constexpr unsigned opaque_bit = 0x80;

void put_size(std::size_t size, char* out) {
  for (int i = 0; i < 4; ++i) out[i] = static_cast<char>(size >> (8 * i));
}

std::size_t size_at(std::string_view record, std::size_t offset) {
  std::size_t size = 0;
  for (std::size_t i = 4; i > 0; --i)
    size = size << 8 | static_cast<unsigned char>(record[offset + i - 1]);
  return size;
}

Dict extras_of(const Event& event) {
  Dict extras{{"details", event.details}};
  if (!event.recipients) return extras;
  const Recipients& lists = *event.recipients;
  const auto add = [&](const char* key, const auto& items) {
    extras.append(key, List(items.begin(), items.end()));
  };
  if (lists.eligible) add("eligible", *lists.eligible);
  if (lists.eligible_authid) add("eligible_authid", *lists.eligible_authid);
  if (lists.eligible_authrole) add("eligible_authrole", *lists.eligible_authrole);
  if (!lists.exclude.empty()) add("exclude", lists.exclude);
  if (!lists.exclude_authid.empty()) add("exclude_authid", lists.exclude_authid);
  if (!lists.exclude_authrole.empty()) add("exclude_authrole", lists.exclude_authrole);
  return extras;
}

void read_extras(std::string_view bytes, Event& event) {
  // Each part came within the limit on values as options, and together they may pass it.
  Dict extras;
  for (const Field& field : split_map(Format::msgpack, bytes)) {
    extras.append(field.key, decode(Format::msgpack, field.bytes));
  }
  try {
    const Options options(extras, Type::publish);
    if (const Dict* details = options.dict("details")) event.details = *details;
    event.recipients = read_recipients(options);
  } catch (const Violation& violation) {
    throw DecodeError(violation.what());
  }
}

}  // namespace

void append_record_head(const Event& event, std::string& out) {
  const Payload& payload = event.payload;
  const std::size_t start = out.size();
  out.append(head_bytes, '\0');
  if (event.recipients || !event.details.empty()) encode(Format::msgpack, extras_of(event), out);
  out[start] = static_cast<char>(static_cast<unsigned>(payload.format()) |
                                 (payload.is_opaque() ? opaque_bit : 0));
  put_size(payload.raw_args().size(), &out[start + 1]);
  put_size(out.size() - start - head_bytes, &out[start + 5]);
}

std::string record_of(const Event& event) {
  std::string record;
  append_record_head(event, record);
  record.append(event.payload.raw());
  return record;
}

void read_record(std::string_view record, Event& event) {
  if (record.size() < head_bytes) throw DecodeError("a stored event is cut short");
  const auto kind = static_cast<unsigned char>(record[0]);
  const std::size_t args_bytes = size_at(record, 1);
  const std::size_t extras_bytes = size_at(record, 5);
  record.remove_prefix(head_bytes);
  if ((kind & ~opaque_bit) >= format_count || args_bytes + extras_bytes > record.size()) {
    throw DecodeError("a stored event is damaged");
  }
  if (extras_bytes != 0) read_extras(record.substr(0, extras_bytes), event);
  event.payload =
      Payload::restore(static_cast<Format>(kind & ~opaque_bit), (kind & opaque_bit) != 0,
                       record.substr(extras_bytes), args_bytes);
}

}  // namespace weir::wamp
