-- Adds one to a track's milliseconds, again and again. A row leaves the queue when its update is sent and
-- rejoins it with the token from the reply, so no two updates of a row overlap and none should conflict.
-- The input is the operation as a JSON string, then a line for each row: id, milliseconds and any token.
local tally = require("tally")
local headers = { ["Content-Type"] = "application/json" }
local queue, head, tail = {}, 1, 0
local in_flight = {}
local operation

local function enqueue(row)
  tail = tail + 1
  queue[tail] = row
end

function init(args)
  local lines = io.lines(args[1])
  operation = lines()
  for line in lines do
    local id, milliseconds, token = line:match("^(%d+) (%d+) (.*)$")
    enqueue({ id = id, milliseconds = tonumber(milliseconds), token = token ~= "" and token or nil })
  end
end

function request()
  -- The queue runs dry only after bad replies. The run has failed by then, and must just reach its end.
  local row = queue[head]
  if not row then return wrk.format("POST", nil, headers, "{}") end
  queue[head], head = nil, head + 1
  row.milliseconds = row.milliseconds + 1
  in_flight[row.id] = row
  local version = row.token and ',"version":"' .. row.token .. '"' or ""
  return wrk.format("POST", nil, headers, string.format(
    '{"query":%s,"variables":{"id":%s,"milliseconds":%d%s}}', operation, row.id, row.milliseconds, version))
end

function response(status, _, body)
  if not tally.check(status, body) then return end
  -- A conflict or a rejection holds no row.
  local row = in_flight[body:match('"id":(%d+)')]
  if not row or tonumber(body:match('"milliseconds":(%d+)')) ~= row.milliseconds then
    return tally.reject(status, body)
  end
  in_flight[row.id] = nil
  row.token = body:match('"_version":"([^"]+)"')
  enqueue(row)
end
