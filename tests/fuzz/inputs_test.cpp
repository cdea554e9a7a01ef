#include <gtest/gtest.h>

#include <filesystem>
#include <fstream>
#include <sstream>

#include "tests/fuzz/targets.hpp"

namespace weir::fuzz {
namespace {

TEST(Fuzz, EveryKeptInputPasses) {
  for (const Target& target : targets) {
    std::size_t count = 0;
    const auto folder = std::filesystem::path(WEIR_FUZZ_INPUTS) / target.name;
    for (const auto& file : std::filesystem::directory_iterator(folder)) {
      std::ostringstream input;
      input << std::ifstream(file.path(), std::ios::binary).rdbuf();
      EXPECT_NO_THROW(target.run(input.view())) << file.path();
      ++count;
    }
    EXPECT_GT(count, 0) << target.name;
  }
}

}  // namespace
}  // namespace weir::fuzz
