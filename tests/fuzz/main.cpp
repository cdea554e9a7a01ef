// libFuzzer's way in. WEIR_FUZZ_TARGET names the target, so that one program serves for all.
#include <algorithm>
#include <cstdint>
#include <cstdlib>

#include "tests/fuzz/targets.hpp"

namespace weir::fuzz {
namespace {

const Target& chosen_target() {
  const char* name = std::getenv("WEIR_FUZZ_TARGET");  // NOLINT(concurrency-mt-unsafe)
  const auto* found =
      std::ranges::find(targets, std::string_view(name == nullptr ? "" : name), &Target::name);
  require(found != targets.end(), "WEIR_FUZZ_TARGET names a target");
  return *found;
}

}  // namespace
}  // namespace weir::fuzz

// NOLINTNEXTLINE(readability-identifier-naming)
extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  static const weir::fuzz::Target& target = weir::fuzz::chosen_target();
  target.run({reinterpret_cast<const char*>(data), size});
  return 0;
}
