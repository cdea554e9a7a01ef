-- The actions of a node that runs jobs, and the script's entry. It follows requests.lua.
--
-- A node claims a job, and gets a serial that it must show with each later write. While it has
-- claims on a procedure it leads that line, and no other node claims from it: so jobs start in
-- order.

-- What one run of the script handles at most, so that Redis stays quick for everybody.
local BATCH = 100
local BATCH_BYTES = 1048576

-- Returns whether more wait, and then the claim, id, facts, lost tries and payload of each job.
function actions.claim(procedure, count, state)
  -- Its claims would be taken back at once.
  if redis.call('HEXISTS', living, node) == 0 then return {1} end
  local leader = redis.call('HGET', leaders, procedure)
  if leader and leader ~= node then return {0} end
  local answer, bytes = {0}, 0
  for _, key in ipairs(redis.call('ZRANGE', line_of(procedure), 0, math.min(count, BATCH) - 1)) do
    if bytes >= BATCH_BYTES then break end
    local job = find(key)
    leave_line(procedure, key)
    if job and job.state == 'queued' then
      update(job, {state = state, node = node, claim = next_serial()})
      if state == 'running' then redis.call('ZREM', deadlines, key) end
      redis.call('HSET', claims_of(node), job.claim, key)
      redis.call('SADD', holders, node)
      redis.call('HSET', leaders, procedure, node)
      redis.call('HINCRBY', claimed, procedure, 1)
      local values = redis.call('HMGET', record_of(key), 'facts', 'payload')
      answer[#answer + 1] = {job.claim, job.id, values[1], job.lost, values[2]}
      bytes = bytes + job.bytes
    end
  end
  answer[1] = redis.call('EXISTS', line_of(procedure))
  return answer
end

local function owned(key, claim)
  local job = read(key)
  if job and job.claim == claim and job.state ~= 'finished' then return job end
end

local function set_state(job, state)
  update(job, {state = state})
  if state == 'held' then return await_callee(job) end
  redis.call('ZREM', deadlines, job.key)
end

function actions.mark(key, claim, state)
  local job = owned(key, claim)
  if job then set_state(job, state) end
end

local function fits(growth, most_bytes)
  return growth <= 0 or total('bytes') + growth <= tonumber(most_bytes)
end

function actions.progress(key, claim, payload, most_bytes)
  local job = owned(key, claim)
  if not job then return end
  local growth = #payload - length_of(job, 'progress')
  if not fits(growth, most_bytes) then return finish(job, 'weir.error.limit_exceeded', '') end
  set_state(job, 'running')
  resize(job, growth)
  update(job, {progress = payload, version = next_serial()})
  tell_change(job)
end

-- `id` is set for a callee's own answer. That still counts after its claim was lost, as long as
-- the job only waits to be run again.
function actions.finish(key, claim, id, error, payload, most_bytes)
  local job = owned(key, claim)
  if not job then
    job = read(key)
    if not job or job.id ~= id or job.state ~= 'queued' then return end
  end
  local growth = #payload - length_of(job, 'payload') - length_of(job, 'progress')
  if id ~= '' and not fits(growth, most_bytes) then
    error, payload = 'weir.error.limit_exceeded', ''
  end
  finish(job, error, payload, claim)
end

local function requeue(job, is_try_lost, claim)
  if is_try_lost and job.lost + 1 >= tonumber(job.tries) then
    return finish(job, 'wamp.error.canceled', '', claim)
  end
  withdraw(job, claim)
  if is_try_lost then update(job, {lost = decimal(job.lost + 1), since = decimal(now)}) end
  enqueue(job)
end

function actions.release(key, claim, is_try_lost)
  local job = owned(key, claim)
  if job then return requeue(job, is_try_lost == '1', claim) end
  drop_claim(node, claim)
end

-- Returns whether it took back any.
local function take_back_from(holder)
  local claims = redis.call('HRANDFIELD', claims_of(holder), BATCH, 'WITHVALUES')
  if #claims == 0 then redis.call('SREM', holders, holder) end
  for i = 1, #claims, 2 do
    local job = owned(claims[i + 1], claims[i])
    drop_claim(holder, claims[i])
    if job then requeue(job, job.state == 'running') end
  end
  return #claims > 0
end

-- Applies deadlines, and takes jobs back from dead nodes if `living` can be trusted. Returns
-- whether there may be more to do, the number of this node's claims, and how many jobs are queued,
-- claimed and finished.
function actions.sweep(is_settled)
  local due = redis.call('ZRANGEBYSCORE', deadlines, '-inf', decimal(now), 'LIMIT', 0, BATCH)
  for _, key in ipairs(due) do
    if not find(key) then redis.call('ZREM', deadlines, key) end
  end
  local has_more = #due == BATCH
  for _, holder in ipairs(is_settled == '1' and redis.call('SMEMBERS', holders) or {}) do
    if redis.call('HEXISTS', living, holder) == 0 and take_back_from(holder) then
      has_more = true
      break
    end
  end
  local claims, finished = 0, total('finished')
  for _, holder in ipairs(redis.call('SMEMBERS', holders)) do
    claims = claims + redis.call('HLEN', claims_of(holder))
  end
  return {has_more and 1 or 0, redis.call('HLEN', claims_of(node)),
          math.max(total('count') - claims - finished, 0), claims, finished}
end

function actions.list_claims(cursor)
  return redis.call('HSCAN', claims_of(node), cursor, 'COUNT', BATCH)
end

-- The next procedures with waiting jobs, between two bounds as ZRANGEBYLEX takes them.
function actions.list_lines(from, to)
  return redis.call('ZRANGEBYLEX', lines, from, to, 'LIMIT', 0, BATCH)
end

return actions[ARGV[1]](unpack(ARGV, 3))
