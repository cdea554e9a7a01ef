// The `weir` program: reads the command line, and runs the command.
#include <CLI/CLI.hpp>
#include <atomic>
#include <cerrno>
#include <cstdio>
#include <exception>
#include <string>

#include "broker/config/commands.hpp"
#include "broker/config/flags.hpp"
#include "broker/config/limit_table.hpp"
#include "broker/embedded.hpp"
#include "broker/log/log.hpp"
#include "broker/login/token_command.hpp"
#include "broker/server/serve.hpp"

// Null in a build without mimalloc.
extern "C" [[gnu::weak]] void mi_register_error(void (*handler)(int, void*), void* context);

namespace weir::broker {
namespace {

constexpr int failure_status = 1;
constexpr int usage_status = 2;

int complain(std::string_view text, int status) {
  log_plainly(LogLevel::error, "weir: " + on_one_line(text));
  return status;
}

// For what goes wrong before there is a config to say how to log.
void take_log_format(const ServeFlags& flags) {
  if (flags.log_format == "json") configure_log({.format = LogFormat::json});
}

// Where `new` fails, mimalloc neither throws nor calls a new-handler: it aborts without a word.
void report_lack_of_memory(int error, void* /*context*/) {
  static std::atomic_flag has_reported;
  if (error == ENOMEM && !has_reported.test_and_set()) std::fputs("weir: out of memory\n", stderr);
}

void add_serve_command(CLI::App& app, ServeFlags& flags) {
  CLI::App& serve = *app.add_subcommand("serve", "Run the broker");
  const auto repeatable = [&](const char* name, const char* form, auto& values, const char* help) {
    serve.add_option(name, values, help)->option_text(form)->allow_extra_args(false);
  };
  // The last counts, so that a script's own flags can be overridden.
  const auto single = [&](const char* name, const char* form, auto& value, const char* help) {
    serve
        .add_option_function<std::string>(
            name, [&](const std::string& text) { value = text; }, help)
        ->option_text(form)
        ->take_last();
  };
  single("--config", "FILE", flags.config_file, "weir.toml, or Crossbar's config.json");
  repeatable("--listen", "ADDRESS", flags.listen,
             "HOST:PORT or unix:PATH; repeatable (default 127.0.0.1:8080)");
  single("--static", "DIR", flags.static_directory, "Serve these files at /");
  repeatable("--asgi", "PATH", flags.asgi_paths,
             "Give workers what no other route takes under PATH");
  repeatable("--tls-cert", "FILE", flags.tls_certificates,
             "PEM certificate chain; repeatable, chosen by SNI");
  repeatable("--tls-key", "FILE", flags.tls_keys, "PEM private key, one for each --tls-cert");
  single("--threads", "N", flags.threads, "Event loops (default: the usable cores)");
  repeatable("--priority", "PATH=SETTINGS", flags.priorities,
             "Such as /images=urgency:6,weight:8,incremental; repeatable");
  repeatable("--preload", "PATH=TARGETS", flags.preloads, "Such as /=/app.css,/app.js; repeatable");
  repeatable("--durable", "PREFIX", flags.durable_prefixes,
             "Topics, channels and jobs under PREFIX survive a crash; repeatable");
  single("--data", "DIR", flags.data_directory, "Where durable data lives (default weir-data)");
  single("--cluster", "URL", flags.cluster_url,
         "Join the nodes that use this Redis, such as redis://HOST:PORT");
  single("--cluster-prefix", "PREFIX", flags.cluster_prefix,
         "What its keys in Redis begin with (default weir)");
  single("--log-level", "LEVEL", flags.log_level, "debug, info (the default), warning or error");
  single("--log-format", "FORMAT", flags.log_format, "text (the default) or json");
  repeatable("--limit", "NAME=VALUE", flags.limits, "Change one of the limits below; repeatable");
  serve.add_flag("--allow-file-pages", flags.access.allows_file_pages,
                 "Accept the origins null and file://");
  serve.add_flag("--open", flags.access.is_open,
                 "Let anyone in on an address that is not loopback");
  serve.footer("Limits, with their defaults:\n" + list_limits({}));
}

void add_token_command(CLI::App& app, TokenFlags& flags) {
  CLI::App& token = *app.add_subcommand("token", "Print a JSON Web Token to log in with");
  const auto add = [&](const char* name, const char* form, auto& value, const char* help) {
    token.add_option(name, value, help)->option_text(form)->allow_extra_args(false);
  };
  add("--key", "FILE", flags.key_file, "A PEM private key, or an HS256 secret");
  add("--key-id", "ID", flags.key_id, "The key's `kid`");
  add("--authid", "NAME", flags.authid, "Who the holder is (default: a random name)");
  add("--role", "ROLE", flags.role, "The holder's role");
  add("--realm", "REALM", flags.realm, "The only realm where the token counts");
  add("--expires", "TIME", flags.expires, "Such as 15m or 30d, or never (default 1h)");
  add("--allow", "ACTION=PATTERN", flags.grants, "Such as 'subscribe=news.*'; repeatable");
  add("--issuer", "NAME", flags.issuer, "The claim `iss`");
  add("--audience", "NAME", flags.audience, "The claim `aud`");
}

void add_file_commands(CLI::App& app, std::string& file) {
  const auto add = [&](const char* name, const char* purpose, const char* help) {
    return app.add_subcommand(name, purpose)
        ->add_option("FILE,--config", file, help)
        ->option_text("FILE");
  };
  add("init", "Write a safe config with fresh secrets", "A new file, or - (default weir.toml)");
  add("check", "Name every mistake in a config", "weir.toml (the default), or Crossbar's JSON");
  add("convert", "Print a Crossbar config as weir.toml", "Crossbar's config.json")->required();
  app.get_subcommand("token")
      ->add_option("--config", file, "Sign as this config's `login.token` says")
      ->option_text("FILE");
}

int run(int count, char** arguments) {
  if (mi_register_error != nullptr) mi_register_error(report_lack_of_memory, nullptr);
  CLI::App app("Weir, a real-time messaging broker", "weir");
  app.set_version_flag("--version", "weir " + std::string(version));
  app.require_subcommand(0, 1);
  ServeFlags flags;
  add_serve_command(app, flags);
  TokenFlags token_flags;
  add_token_command(app, token_flags);
  std::string file = "weir.toml";
  add_file_commands(app, file);
  try {
    app.parse(count, arguments);
  } catch (const CLI::Success& request) {
    return app.exit(request);
  } catch (const CLI::ParseError& error) {
    take_log_format(flags);
    const std::string command = app.get_subcommands().empty()
                                    ? "weir"
                                    : "weir " + app.get_subcommands().front()->get_name();
    return complain(error.what() + ("; see `" + command + " --help`"), usage_status);
  }
  if (app.got_subcommand("serve")) {
    take_log_format(flags);
    serve([&flags] { return config_from(flags); });
  } else if (app.got_subcommand("token")) {
    std::optional<wamp::TokenLogin> login;
    if (app.get_subcommand("token")->count("--config") != 0) {
      login = token_login_in(file, token_flags.realm);
    }
    std::puts(mint_token(token_flags, login, std::chrono::system_clock::now()).c_str());
  } else if (app.got_subcommand("init")) {
    run_init(file);
  } else if (app.got_subcommand("check")) {
    run_check(file);
  } else if (app.got_subcommand("convert")) {
    run_convert(file);
  } else {
    return complain("name a command, such as `weir serve`; see `weir --help`", usage_status);
  }
  return 0;
}

}  // namespace
}  // namespace weir::broker

int main(int count, char** arguments) {
  namespace broker = weir::broker;
  try {
    return broker::run(count, arguments);
  } catch (const broker::ConfigError& error) {
    return broker::complain(error.what(), broker::usage_status);
  } catch (const std::exception& error) {
    return broker::complain(error.what(), broker::failure_status);
  }
}
