// Chargers on ocpp-rpc, which checks every message both ways against the official schemas.
// Each line in is an order, and each line out is its answer or a call that a charger got.
const readline = require("readline");
const { RPCClient, createRPCError } = require("ocpp-rpc");

const clients = new Map();
const say = (line) => console.log(JSON.stringify(line));

function answer(method, params, { units, rejects }) {
  const abilities = { Unit: units, StackLevel: "3", Periods: "8" };
  const value = (name) => Object.entries(abilities).find(([part]) => name.includes(part))[1];
  switch (method) {
    case "GetConfiguration":
      return { configurationKey: params.key.map((key) => ({ key, readonly: true, value: value(key) })) };
    case "GetVariables":
      return {
        getVariableResult: params.getVariableData.map((asked) =>
          ({ ...asked, attributeStatus: "Accepted", attributeValue: value(asked.variable.name) })),
      };
    case "SetVariables":
      return {
        setVariableResult: params.setVariableData.map(({ component, variable }) =>
          ({ component, variable, attributeStatus: "Accepted" })),
      };
    case "GetCompositeSchedule":
      return { status: "Rejected" };
    case "TriggerMessage":
      if (rejects) throw createRPCError("RpcFrameworkError");
      return { status: "Accepted" };
    default:
      return { status: rejects && method === "SetChargingProfile" ? "Rejected" : "Accepted" };
  }
}

const orders = {
  async connect({ name, url, version, password, ca, ...habits }) {
    const client = new RPCClient({
      endpoint: url, identity: name, password, protocols: [version], strictMode: true, reconnect: false, wsOpts: { ca },
    });
    client.on("strictValidationFailure", ({ method, error }) => say({ invalid: `${name} ${method}: ${error.message}` }));
    client.handle(({ method, params }) => {
      const result = answer(method, params, habits);
      say({ name, method, params, status: result.status });
      return result;
    });
    clients.set(name, client);
    await client.connect();
  },
  call: ({ name, method, params }) => clients.get(name).call(method, params),
  close: ({ name }) => clients.get(name).close({ force: true }),
};

readline.createInterface({ input: process.stdin })
  .on("line", (line) => {
    const { id, order, ...rest } = JSON.parse(line);
    orders[order](rest).then((result) => say({ id, result }), (error) => say({ id, error: `${error.code} ${error.message}` }));
  })
  .on("close", () => process.exit());
