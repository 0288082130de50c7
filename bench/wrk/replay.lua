-- Sends the input's requests in a loop. A line is an Authorization header (or nothing), a tab and a body.
local tally = require("tally")
local requests, position = {}, 0

function init(args)
  for line in io.lines(args[1]) do
    local authorization, body = line:match("^(.-)\t(.*)$")
    local headers = { ["Content-Type"] = "application/json" }
    if authorization ~= "" then headers["Authorization"] = authorization end
    table.insert(requests, wrk.format("POST", nil, headers, body))
  end
end

function request()
  position = position % #requests + 1
  return requests[position]
end

function response(status, _, body)
  tally.check(status, body)
end
