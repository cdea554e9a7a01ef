#include "wamp/footprint.hpp"

namespace weir::wamp {
namespace {

std::size_t bytes_behind(const Value& value) {
  if (const std::string* text = value.text()) return text->size();
  if (const Binary* binary = value.binary()) return binary->bytes.size();
  if (const Dict* dict = value.dict()) return footprint_of(*dict);
  std::size_t bytes = 0;
  if (const List* list = value.list()) {
    for (const Value& element : *list) bytes += sizeof element + bytes_behind(element);
  }
  return bytes;
}

}  // namespace

std::size_t footprint_of(const Dict& dict) {
  std::size_t bytes = 0;
  for (const auto& [key, value] : dict) {
    bytes += sizeof(Dict::Entry) + key.size() + bytes_behind(value);
  }
  return bytes;
}

}  // namespace weir::wamp
