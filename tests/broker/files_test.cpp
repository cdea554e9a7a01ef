#include <gtest/gtest.h>

#include <filesystem>
#include <fstream>
#include <future>
#include <optional>

#include "broker/files/source.hpp"

namespace weir::broker::files {
namespace {

using namespace std::chrono_literals;

class Files : public testing::Test {
 protected:
  Files() : root_(testing::TempDir() + "weir-files-XXXXXX") {
    EXPECT_NE(mkdtemp(root_.data()), nullptr);
  }
  ~Files() override { std::filesystem::remove_all(root_); }

  const std::string& root() const { return root_; }
  void write(const std::string& name, const std::string& content) const {
    std::ofstream(root_ + '/' + name) << content;
  }

  // As a request finds it: from the cache, or else as a disk thread would.
  static Entry find(Source& source, const std::string& name, flow::Duration now,
                    flow::Duration trust_absence = {}) {
    Entry entry = source.cache().find(name, flow::Time(now), trust_absence);
    if (entry.description) return entry;
    return source.cache().remember(source.folder().open(name, Wait::yes), flow::Time(now));
  }

 private:
  std::string root_;
};

TEST_F(Files, TheRootMustBeAFolder) {
  write("file", "");
  EXPECT_THROW(StaticFiles(root() + "/file"), std::runtime_error);
  EXPECT_THROW(StaticFiles(root() + "/absent"), std::runtime_error);
}

TEST_F(Files, OptionsShapeTheHeaders) {
  write("a.ts", "");
  Source source(root(), {.cache_control = "no-cache", .mime_types = {{".TS", "text/typescript"}}});
  const Entry entry = find(source, "a.ts", 0s);
  EXPECT_EQ(net::find_header(entry.description->headers, "content-type"), "text/typescript");
  EXPECT_EQ(net::find_header(entry.description->headers, "cache-control"), "no-cache");
}

TEST_F(Files, ANameIsCheckedOnceATurn) {
  Source source(root(), {});
  write("a", "old");
  EXPECT_EQ(find(source, "a", 1ms).description->content.view(), "old");
  write("a", "new");
  EXPECT_EQ(find(source, "a", 1ms).description->content.view(), "old");
  EXPECT_EQ(find(source, "a", 2ms).description->content.view(), "new");
}

TEST_F(Files, AbsenceIsBelievedOnlyAsLongAsAsked) {
  Source source(root(), {});
  EXPECT_EQ(find(source, "a", 0ms, 100ms).description->error, ENOENT);
  write("a", "");
  EXPECT_EQ(find(source, "a", 100ms, 100ms).description->error, ENOENT);
  EXPECT_EQ(find(source, "a", 101ms, 100ms).description->error, 0);
}

TEST_F(Files, ADescriptorIsSharedForAsLongAsItIsUsed) {
  Source source(root(), {});
  write("a", std::string(small_file_bytes + 1, 'x'));
  Entry first = find(source, "a", 0s);
  ASSERT_NE(first.file, nullptr);
  EXPECT_EQ(find(source, "a", 1h).file, first.file);
  const std::weak_ptr<OpenFile> watched = std::exchange(first.file, nullptr);
  EXPECT_TRUE(watched.expired());
  EXPECT_NE(find(source, "a", 1h).file, nullptr);
}

TEST_F(Files, TheCacheIsBounded) {
  Source source(root(), {});
  std::size_t most = 0;
  for (int number = 0; number < 5000; ++number) {
    const Description absent{.name = std::string(4000, 'a') + std::to_string(number),
                             .error = ENOENT};
    source.cache().remember({std::make_shared<Description>(absent)}, flow::Time(number * 1ms));
    most = std::max(most, source.cache().size_bytes());
  }
  EXPECT_LE(most, Cache::max_bytes);
  EXPECT_GT(most, Cache::max_bytes / 2);
}

TEST(DiskJob, FinishesOnItsLoopUnlessDestroyedFirst) {
  net::Loop loop;
  DiskThreads threads;
  std::promise<void> has_started;
  bool cancelled_finished = false;
  std::optional<DiskJob> job;
  job.emplace(
      threads, loop, [&] { has_started.set_value(); }, [&] { cancelled_finished = true; });
  has_started.get_future().wait();

  std::thread::id worker;
  std::optional<std::thread::id> finisher;
  job.emplace(
      threads, loop, [&] { worker = std::this_thread::get_id(); },
      [&] {
        job.reset();
        finisher = std::this_thread::get_id();
      });
  for (int turn = 0; turn < 60 && !finisher; ++turn) loop.turn(1s);
  EXPECT_EQ(finisher, std::this_thread::get_id());
  EXPECT_NE(worker, std::this_thread::get_id());
  EXPECT_FALSE(cancelled_finished);
}

}  // namespace
}  // namespace weir::broker::files
