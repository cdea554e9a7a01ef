// The agent for autobahn-js and wampy. It is a plain script, so that Node and a page can share it.

globalThis.makeAgent = (join) => {
  const sessions = [];
  return async (operation, ...rest) => {
    if (operation === "join") {
      const inbox = [];
      const session = await join(rest[0], inbox);
      return [sessions.push({ ...session, take: () => inbox.shift() ?? null }) - 1, session.id];
    }
    const session = sessions[rest[0]];
    try {
      return (await session[operation](...rest.slice(1))) ?? null;
    } catch (error) {
      const refusal = session.refusal(error);
      if (!refusal.error) throw error;
      return refusal;
    }
  };
};

globalThis.autobahnSession = (autobahn) => async (settings, inbox) => {
  const { JSONSerializer, MsgpackSerializer, CBORSerializer } = autobahn.serializer;
  const Serializer = { json: JSONSerializer, msgpack: MsgpackSerializer, cbor: CBORSerializer };
  const { url, host, port, transport: type } = settings;
  const connection = new autobahn.Connection({
    realm: "realm1",
    transports: [type === "rawsocket" ? { type, host, port } : { type, url }],
    serializers: [new Serializer[settings.serializer]()],
    max_retries: 0,
    on_user_error() {},
  });
  let onLeft;
  const session = await new Promise((resolve, reject) => {
    connection.onopen = resolve;
    connection.onclose = (how, { reason }) => {
      reject(new Error(`${how}: ${reason}`));
      inbox.push({ kind: "left", reason });
      onLeft?.();
      return true;
    };
    connection.open();
  });
  const handles = {};
  let started;
  const behaviours = {
    echo: (args, kwargs) => new autobahn.Result(args, kwargs),
    fail(args, kwargs) {
      throw new autobahn.Error("com.example.failed", args, kwargs);
    },
    hang: () => new Promise(() => {}),
    count([end], kwargs, details) {
      for (let number = 0; number < end; number++) details.progress([number]);
      return "done";
    },
  };
  return {
    id: session.id,
    refusal: ({ error, args, kwargs }) => ({ error, args, kwargs }),
    async subscribe(topic, options) {
      const onEvent = (args, kwargs, details) =>
        inbox.push(JSON.parse(JSON.stringify({ kind: "event", args, kwargs, ...details })));
      return (handles[topic] = await session.subscribe(topic, onEvent, options)).id;
    },
    unsubscribe: async (topic) => void (await handles[topic].unsubscribe()),
    publish: async (topic, args, kwargs, options) =>
      (await session.publish(topic, args, kwargs, { ...options, acknowledge: true })).id,
    async register(name, behaviour, options) {
      const onCall = (args, kwargs, details) => {
        inbox.push({ kind: "invocation", procedure: details.procedure, caller: details.caller });
        return behaviours[behaviour](args, kwargs, details);
      };
      return (handles[name] = await session.register(name, onCall, options)).id;
    },
    unregister: async (procedure) => void (await handles[procedure].unregister()),
    async call(procedure, args, kwargs, options) {
      const onProgress = (value) => inbox.push({ kind: "progress", args: [value] });
      const result = await session
        .call(procedure, args, kwargs, options)
        .then(null, null, onProgress);
      if (result instanceof autobahn.Result) return { args: result.args, kwargs: result.kwargs };
      return { args: result === null ? [] : [result], kwargs: {} };
    },
    start_call(procedure) {
      started = session.call(procedure);
      started.then(null, () => {});
    },
    // In other modes autobahn-js forgets the call, and takes the router's ERROR for a violation.
    cancel: () => void started.cancel({ mode: "kill" }),
    leave: () =>
      new Promise((resolve) => {
        onLeft = resolve;
        connection.close();
      }),
  };
};

globalThis.wampySession = (Wampy, ws, serializers) => async (settings, inbox) => {
  const wampy = new Wampy(settings.url, {
    realm: "realm1",
    ws,
    serializer: new serializers[settings.serializer](),
    autoReconnect: false,
  });
  await wampy.connect();
  const plain = ({ argsList, argsDict }) => ({ args: argsList ?? [], kwargs: argsDict ?? {} });
  const handles = {};
  let started;
  const behaviours = {
    echo: ({ argsList, argsDict }) => ({ argsList, argsDict }),
    fail({ argsList, argsDict }) {
      throw { error: "com.example.failed", argsList, argsDict };
    },
    hang: () => new Promise(() => {}),
    count({ argsList: [end], result_handler: send }) {
      for (let n = 0; n < end; n++) send({ argsList: [n], options: { progress: true } });
      return { argsList: ["done"] };
    },
  };
  return {
    id: wampy.getSessionId(),
    refusal: (error) => ({ error: error.errorUri, ...plain(error) }),
    async subscribe(topic, options) {
      const onEvent = (event) => inbox.push({ kind: "event", ...plain(event), ...event.details });
      // wampy cannot undo a subscription that was given options, even empty ones.
      const given = Object.keys(options).length ? options : undefined;
      return (handles[topic] = (await wampy.subscribe(topic, onEvent, given)).subscriptionId);
    },
    unsubscribe: async (topic) => void (await wampy.unsubscribe(handles[topic])),
    publish: async (topic, argsList, argsDict, options) =>
      (await wampy.publish(topic, { argsList, argsDict }, options)).publicationId,
    async register(procedure, behaviour, options) {
      const onCall = (invocation) => {
        inbox.push({ kind: "invocation", ...invocation.details });
        return behaviours[behaviour](invocation);
      };
      return (await wampy.register(procedure, onCall, options)).registrationId;
    },
    unregister: async (procedure) => void (await wampy.unregister(procedure)),
    async call(procedure, argsList, argsDict, { receive_progress: progressive, ...options }) {
      if (progressive) {
        options.progress_callback = (part) => inbox.push({ kind: "progress", args: part.argsList });
      }
      return plain(await wampy.call(procedure, { argsList, argsDict }, options));
    },
    start_call(procedure) {
      wampy.call(procedure).catch(() => {});
      started = wampy.getOpStatus().reqId;
    },
    cancel: () => void wampy.cancel(started),
    leave: async () => void (await wampy.disconnect()),
  };
};
