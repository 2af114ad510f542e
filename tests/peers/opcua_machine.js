// A machine on node-opcua that takes only encrypted sessions of one user from trusted clients.
// Usage: node opcua_machine.js PORT FOLDER. Commands and answers are JSON, one a line.
const path = require("path");
const readline = require("readline");
const ua = require("node-opcua");

const [port, folder] = process.argv.slice(2);
const { DataType, StatusCodes } = ua;
const say = (answer) => console.log("@" + JSON.stringify(answer));

function addTags(space, own) {
  const tags = {};
  const plc = own.addObject({ organizedBy: space.rootFolder.objects, browseName: "M1" });
  const types = { State: "Int16", Job: "String", Operation: "String", Seq: "UInt16", Ack: "UInt16" };
  for (const [name, dataType] of Object.entries(types)) {
    const tag = own.addVariable({ componentOf: plc, browseName: name, nodeId: `s=${name}`, dataType });
    tag.setValueFromSource({ dataType, value: dataType === "String" ? "" : 0 });
    tags[name] = tag;
  }
  return tags;
}

function addMachine(space, own) {
  const machinery = space.getNamespace("http://opcfoundation.org/UA/Machinery/");
  const isa95 = space.getNamespace("http://opcfoundation.org/UA/ISA95-JOBCONTROL_V2/");
  const mill = own.addObject({ organizedBy: machinery.findNode("i=1001"), browseName: "Mill" });
  const blocks = own.addObject({ componentOf: mill, browseName: "MachineryBuildingBlocks" });
  const state = machinery.findNode("i=1002").instantiate({ componentOf: blocks, browseName: "Zustand" });
  const receiver = isa95.findNode("i=1002").instantiate({
    componentOf: own.addObject({ componentOf: blocks, browseName: "JobManagement" }),
    browseName: "JobOrderControl",
    namespace: own,
    nodeId: "s=Receiver",
    optionals: ["StoreAndStart", "Cancel", "Clear"],
  });
  const current = state.getChildByName("CurrentState");
  const setState = (id) => {
    current.setValueFromSource({ dataType: DataType.LocalizedText, value: { text: `Zustand ${id}` } });
    const value = machinery.findNode(`i=${id}`).nodeId;
    current.getChildByName("Id").setValueFromSource({ dataType: DataType.NodeId, value });
  };
  setState(5007);
  return { setState, ...bindOrders(space, isa95, receiver) };
}

function bindOrders(space, isa95, receiver) {
  const orders = new Map();
  const calls = [];
  const make = (id, fields) => space.constructExtensionObject(isa95.findNode(`i=${id}`), fields);
  const show = () => {
    const value = [...orders.values()].map(({ jobOrder, stateNumber }) =>
      make(3015, { jobOrder, state: [make(3006, { browsePath: {}, stateText: "?", stateNumber })] }));
    const list = { dataType: DataType.ExtensionObject, arrayType: ua.VariantArrayType.Array, value };
    receiver.getChildByName("JobOrderList").setValueFromSource(list);
  };
  const bind = (name, act) =>
    receiver.getMethodByName(name).bindMethod(async ([first], context) => {
      calls.push([name, ...act(first.value)]);
      show();
      const status = { dataType: DataType.UInt64, arrayType: ua.VariantArrayType.Scalar, value: [0, 1] };
      return { statusCode: StatusCodes.Good, outputArguments: [status] };
    });
  bind("StoreAndStart", (jobOrder) => {
    orders.set(jobOrder.jobOrderID, { jobOrder, stateNumber: 2 });
    const values = jobOrder.jobOrderParameters.map((parameter) => [parameter.ID, parameter.value.value]);
    return [jobOrder.jobOrderID, Object.fromEntries(values)];
  });
  for (const name of ["Cancel", "Clear"]) bind(name, (id) => (orders.delete(id), [id]));
  const foreign = make(3008, {
    jobOrderID: "from the MES",
    description: [{ text: "not ours" }],
    priority: 3,
    materialRequirements: [make(3010, { materialLotID: "L7", materialUse: "consumed" })],
  });
  orders.set(foreign.jobOrderID, { jobOrder: foreign, stateNumber: 2 });
  show();
  return { calls: () => calls, setOrder: (id, state) => ((orders.get(id).stateNumber = state), show()) };
}

async function main() {
  const manager = (name) =>
    new ua.OPCUACertificateManager({
      rootFolder: path.join(folder, name),
      automaticallyAcceptUnknownCertificate: false,
    });
  const pki = manager("pki");
  const { standard, di, ia, machinery, isa95JobControl } = ua.nodesets;
  const server = new ua.OPCUAServer({
    port: Number(port),
    host: "127.0.0.1",
    hostname: "127.0.0.1",
    nodeset_filename: [standard, di, ia, machinery, isa95JobControl],
    securityModes: [ua.MessageSecurityMode.SignAndEncrypt],
    securityPolicies: [ua.SecurityPolicy.Basic256Sha256, ua.SecurityPolicy.Aes256_Sha256_RsaPss],
    serverCertificateManager: pki,
    userCertificateManager: manager("users"),
    allowAnonymous: false,
    userManager: { isValidUser: (user, password) => user === "twin" && password === "sesame" },
  });
  await server.initialize();
  const space = server.engine.addressSpace;
  const own = space.registerNamespace("urn:peer");
  const tags = addTags(space, own);
  const commands = {
    ...addMachine(space, own),
    set: (name, value) => tags[name].setValueFromSource({ dataType: tags[name].readValue().value.dataType, value }),
    tags: () => Object.fromEntries(Object.entries(tags).map(([name, tag]) => [name, tag.readValue().value.value])),
    trust: (file) => pki.trustCertificate(require("fs").readFileSync(file)),
  };
  await server.start();
  say({ certificate: server.certificateFile });
  for await (const line of readline.createInterface({ input: process.stdin })) {
    const [name, ...values] = JSON.parse(line);
    say((await commands[name](...values)) ?? null);
  }
  process.exit(0);
}

main();
