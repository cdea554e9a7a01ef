-- The Lua files of this folder are joined into one script, which runs one batch of one node.
-- This one has what the others stand on: the time, the work done so far, and access to Redis.

local prefix = KEYS[1]
local request = cmsgpack.unpack(ARGV[1])
local limits = request.limits

local clock = redis.call('TIME')
local microseconds = clock[1] * 1000000 + clock[2]
local now = math.floor(microseconds / 1000)

-- In steps of about ten microseconds. Every loop over stored things stops once it is used up.
local most_work = 4000
local work = 0
-- How many things such a loop fetches at a time.
local page = 250

-- At its maxmemory, Redis refuses to store for a script that has not written yet. After that it
-- lets it go on, so that readers can make room.
local probe = redis.pcall('SET', prefix .. 'probe', '', 'XX')
local is_out_of_memory = probe and probe.err
-- Any other refusal would meet the last write too, and Redis does not undo those before it.
if is_out_of_memory and string.sub(probe.err, 1, 4) ~= 'OOM ' then return probe end
redis.call('DEL', prefix .. 'probe')

-- Lua's own conversion keeps only 14 digits.
local function digits(number)
  return string.format('%d', number)
end

-- Writes to one key are gathered into one command, until the key is read or the run ends.
local unwritten = {}

local function write_out(key)
  local words = unwritten[key]
  if words then
    unwritten[key] = nil
    redis.call(unpack(words))
  end
end

local function write(command, key, first, second)
  local words = unwritten[key]
  if not words or words[1] ~= command or #words > 2000 then
    write_out(key)
    words = {command, prefix .. key}
    unwritten[key] = words
  end
  local size = #words
  words[size + 1], words[size + 2] = first, second
end

local function run(command, key, ...)
  write_out(key)
  return redis.call(command, prefix .. key, ...)
end

-- A hash whose values are read once and written once in a run. They are tables in MessagePack,
-- or with `is_raw` strings. What is missing is false.
local all_records = {}

local function records(key, is_raw)
  local self, known, changed = {}, {}, {}

  local function learn(name, value)
    if value and not is_raw then value = cmsgpack.unpack(value) end
    known[name] = value
    return value
  end

  function self.get(name)
    local value = known[name]
    if value == nil then return learn(name, run('HGET', key, name)) end
    return value
  end

  function self.edit(name)
    local value = self.get(name)
    if value then changed[name] = true end
    return value
  end

  function self.put(name, value)
    known[name], changed[name] = value, true
    return value
  end

  -- What is there stays marked, since whoever is editing it may go on.
  function self.save()
    for name in pairs(changed) do
      local value = known[name]
      if value then write('HSET', key, name, is_raw and value or cmsgpack.pack(value)) end
    end
    for name in pairs(changed) do
      if not known[name] then
        write('HDEL', key, name)
        changed[name] = nil
      end
    end
  end

  -- Returns the next cursor, which is '0' at the end, and some names as they were last saved.
  function self.scan(cursor)
    local found, names = run('HSCAN', key, cursor, 'COUNT', page), {}
    for i = 1, #found[2], 2 do names[#names + 1] = found[2][i] end
    work = work + 1 + #names / 4
    return found[1], names
  end

  all_records[#all_records + 1] = self
  return self
end

local channels, inboxes = records('channels'), records('inboxes')
local entries, addressees = records('entries'), records('addressees', true)
local bodies, shares = records('bodies', true), records('shares')
local members, retries = records('members'), records('retries')
local readers, seats = records('readers'), records('seats')
local tenants, handouts = records('tenants'), records('handouts')

local format = 1
local meta = run('GET', 'meta')
if meta then
  meta = select(2, pcall(cmsgpack.unpack, meta))
  if type(meta) ~= 'table' then meta = {format = 'unknown'} end
end
meta = meta or {
  format = format, era = microseconds, last_id = 0, turn = 0, doomed = {},
  channels = 0, groups = 0, memberships = 0, inboxes = 0, readers = 0, reader_channels = 0,
  messages = 0, stored_bytes = 0, accepted = 0, delivered = 0, refused = 0, missed_by_members = 0,
  expired = 0, lost_with_reader = 0, returned = 0, dead_letters = 0, dead_letters_dropped = 0,
}
if meta.format ~= format then
  return redis.error_reply('ERR the channels in Redis have format ' .. tostring(meta.format) ..
                           ', and this version of Weir knows only ' .. format)
end
-- Ids follow the clock, and the node's memory where Redis has lost both its data and the time.
meta.last_id = math.max(meta.last_id, microseconds, request.last_id)

local function count(name, amount)
  meta[name] = meta[name] + amount
end

local function next_id()
  count('last_id', 1)
  return digits(meta.last_id)
end

local function next_turn()
  count('turn', 1)
  return meta.turn
end

-- All that ends at a time is in one sorted set. The first letter of an item says what it is.
local function schedule(item, time)
  write('ZADD', 'due', digits(time), item)
end

local function unschedule(item)
  write('ZREM', 'due', item)
end

local function save_all()
  for _, each in ipairs(all_records) do each.save() end
  for key in pairs(unwritten) do write_out(key) end
  run('SET', 'meta', cmsgpack.pack(meta))
end
