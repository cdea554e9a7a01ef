-- How the jobs of a realm lie in Redis, and the steps that all actions share. This file,
-- requests.lua and running.lua are one script; docs/jobs.md lists the keys.
--
-- KEYS: the stem of the jobs' keys, and the hash of living nodes.
-- ARGV: the action, the node that asks, and the action's own arguments.
--
-- A job is `queued` in its procedure's line; `held` by a node, which has yet to find it a callee;
-- `running`; or `finished`.

local FORMAT = '1'
-- Redis cuts off a subscriber that has megabytes waiting, so a larger state is fetched.
local NOTICE_BYTES = 16384
local FETCH_MS = 2000
-- A node needs a moment to claim a job, even where a callee is free.
local LEAST_PATIENCE_MS = 250

local stem, living = KEYS[1], KEYS[2]
local node = ARGV[2]
local lines, deadlines = stem .. ':lines', stem .. ':deadlines'
local leaders, claimed, holders = stem .. ':leaders', stem .. ':claimed', stem .. ':holders'
local function record_of(key) return stem .. ':job:' .. key end
local function line_of(procedure) return stem .. ':line:' .. procedure end
local function claims_of(holder) return stem .. ':claims:' .. holder end

local format = redis.call('HGET', stem, 'format')
if format and format ~= FORMAT then
  return redis.error_reply('ERR the jobs in Redis have format ' .. format ..
                           ', and this version of Weir knows only ' .. FORMAT)
end

local actions = {}

-- Lua would write large numbers with an exponent.
local function decimal(number) return string.format('%.0f', number) end

local time = redis.call('TIME')
local microseconds = time[1] * 1000000 + time[2]
local now = math.floor(microseconds / 1000)

-- Serials follow the clock, so that none comes twice after Redis has lost writes.
local function last_serial()
  return math.max(tonumber(redis.call('HGET', stem, 'serial')) or 0, microseconds)
end

local function next_serial()
  local serial = decimal(last_serial() + 1)
  redis.call('HSET', stem, 'format', FORMAT, 'serial', serial)
  return serial
end

local function total(name) return tonumber(redis.call('HGET', stem, name)) or 0 end

local SMALL_FIELDS = {'id', 'version', 'procedure', 'state', 'node', 'claim', 'lost', 'tries',
                      'since', 'patience', 'lifespan', 'bytes', 'watchers'}

local function read(key)
  local values = redis.call('HMGET', record_of(key), unpack(SMALL_FIELDS))
  if not values[1] then return nil end
  local job = {key = key}
  for i, name in ipairs(SMALL_FIELDS) do job[name] = values[i] end
  return job
end

local function update(job, fields)
  local words = {}
  for name, value in pairs(fields) do
    job[name] = value
    words[#words + 1] = name
    words[#words + 1] = value
  end
  redis.call('HSET', record_of(job.key), unpack(words))
end

local function length_of(job, field) return redis.call('HSTRLEN', record_of(job.key), field) end

local function resize(job, growth)
  update(job, {bytes = decimal(job.bytes + growth)})
  redis.call('HINCRBY', stem, 'bytes', decimal(growth))
end

-- A notice is the format, a kind and that kind's fields, each behind its length.
local function notice(...)
  local parts = {}
  for _, field in ipairs({FORMAT, ...}) do
    parts[#parts + 1] = struct.pack('>I4', #field)
    parts[#parts + 1] = field
  end
  return table.concat(parts)
end

local function send(to, message) redis.call('PUBLISH', stem .. ':to:' .. to, message) end

local announced = {}
local function announce(procedure)
  if announced[procedure] then return end
  announced[procedure] = true
  redis.call('PUBLISH', stem .. ':to:all', notice('line', procedure))
end

-- The field that is part of the job's state: its arguments never are.
local function shown_field(job) return job.state == 'finished' and 'payload' or 'progress' end

local function is_large(job) return length_of(job, shown_field(job)) > NOTICE_BYTES end

local function state_of(job)
  local values = redis.call('HMGET', record_of(job.key), 'facts', 'error', shown_field(job))
  return notice(job.state, job.key, job.version, values[1], job.lost, values[2] or '',
                values[3] or '')
end

local function tell_watchers(job, message)
  for watcher in string.gmatch(job.watchers, '%d+') do send(watcher, message) end
end

local function tell_change(job)
  if job.watchers == '' then return end
  tell_watchers(job, is_large(job) and notice('changed', job.key) or state_of(job))
end

local function set_deadline(job, span)
  redis.call('ZADD', deadlines, decimal(job.since + span), job.key)
end

local function await_callee(job) set_deadline(job, math.max(job.patience, LEAST_PATIENCE_MS)) end

local function enqueue(job)
  update(job, {state = 'queued', node = '', claim = ''})
  await_callee(job)
  redis.call('ZADD', line_of(job.procedure), job.id, job.key)
  -- A node that is told of a line claims from it until it is empty, or led by another.
  if redis.call('ZADD', lines, 0, job.procedure) == 1 then announce(job.procedure) end
end

local function leave_line(procedure, key)
  redis.call('ZREM', line_of(procedure), key)
  if redis.call('EXISTS', line_of(procedure)) == 0 then redis.call('ZREM', lines, procedure) end
end

local function drop_claim(holder, claim)
  redis.call('HDEL', claims_of(holder), claim)
  if redis.call('EXISTS', claims_of(holder)) == 0 then redis.call('SREM', holders, holder) end
end

-- Takes the job out of its line, or away from its node. `claim` is set if that node asks for it.
local function withdraw(job, claim)
  redis.call('ZREM', deadlines, job.key)
  if job.state == 'finished' then return end
  if job.state == 'queued' then return leave_line(job.procedure, job.key) end
  drop_claim(job.node, job.claim)
  if claim ~= job.claim then send(job.node, notice('stop', job.claim)) end
  if redis.call('HINCRBY', claimed, job.procedure, -1) > 0 then return end
  redis.call('HDEL', claimed, job.procedure)
  redis.call('HDEL', leaders, job.procedure)
  if redis.call('EXISTS', line_of(job.procedure)) == 1 then announce(job.procedure) end
end

-- An empty payload stands for the broker's own words for the error.
local function finish(job, error, payload, claim)
  withdraw(job, claim)
  resize(job, #error + #payload - length_of(job, 'payload') - length_of(job, 'progress'))
  redis.call('HDEL', record_of(job.key), 'progress')
  redis.call('HINCRBY', stem, 'finished', 1)
  update(job, {state = 'finished', version = next_serial(), since = decimal(now), error = error,
               payload = payload})
  local is_fetched = job.watchers ~= '' and is_large(job)
  set_deadline(job, math.max(job.lifespan, is_fetched and FETCH_MS or 0))
  tell_change(job)
end

local function remove(job)
  withdraw(job)
  redis.call('UNLINK', record_of(job.key))
  redis.call('HINCRBY', stem, 'count', -1)
  if job.state == 'finished' then redis.call('HINCRBY', stem, 'finished', -1) end
  redis.call('HINCRBY', stem, 'bytes', '-' .. job.bytes)
end

local function forget(job)
  remove(job)
  tell_watchers(job, notice('gone', job.key, next_serial()))
end

-- The job as it is once its deadline has been applied; nil if there is none.
local function find(key)
  local job = read(key)
  local deadline = job and redis.call('ZSCORE', deadlines, key)
  if not deadline or tonumber(deadline) > now then return job end
  if job.state == 'finished' then return forget(job) end
  finish(job, 'weir.error.queue_timeout', '')
  return job
end
