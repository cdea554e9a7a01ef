// The types of weir.js. All times are in milliseconds.

export type Dict = Record<string, any>;
export type State = "connecting" | "open" | "reconnecting" | "closed";

/** Joins a realm. Rejects if the first try fails; after that, the client reconnects by itself. */
export function connect(url?: string | URL, options?: ConnectOptions): Promise<Client>;

export interface ConnectOptions {
  /** Default "realm1". */
  realm?: string;
  /** A function is asked at each login, and for a new token before the last one expires. */
  token?: string | (() => string | Promise<string>);
  /** The password of `authid`. */
  ticket?: string;
  authid?: string;
  authextra?: Dict;
  /** Needed where there is no global WebSocket, as in Node 20: the class from the package `ws`. */
  WebSocket?: new (url: string, protocols: string[]) => unknown;
  /** Default true. */
  reconnect?: boolean;
  /** The wait before a retry starts at up to this and doubles. Default 250. */
  minRetryDelay?: number;
  /** Default 15,000. */
  maxRetryDelay?: number;
  /** For connecting and logging in, and for closing. Default 10,000. */
  connectTimeout?: number;
  /** How often the broker is probed, and how long it may then be silent. Default 15,000. */
  heartbeat?: number;
  /** How many requests may wait for a connection. Default 1,000. */
  queueLimit?: number;
  /** How long each may wait. Default 30,000. */
  queueTimeout?: number;
  onState?: (state: State, cause?: WeirError) => void;
  /** Gets what no promise can report. Default `console.error`. */
  onError?: (error: unknown) => void;
}

export interface Client {
  readonly state: State;
  /** Who the broker took this client for. Undefined between connections. */
  readonly session: Session | undefined;
  /** Resolves when the client has ended for good: to the cause, or to nothing after close(). */
  readonly closed: Promise<WeirError | undefined>;
  subscribe(topic: string, handler: Subscriber, options?: SubscribeOptions): Promise<Subscription>;
  /** Resolves to the publication's id once the broker has taken it. */
  publish(topic: string, args?: unknown[], options?: RequestOptions): Promise<number>;
  /** Resolves to the result: a `Result` if it has several values or keywords. */
  call<T = any>(procedure: string, args?: unknown[], options?: CallOptions): Promise<T>;
  register(procedure: string, handler: Procedure, options?: RegisterOptions): Promise<Registration>;
  /** Goes on under a new token without reconnecting. By default, the token function gives it. */
  refresh(token?: string): Promise<void>;
  close(): Promise<void>;
}

export interface Session {
  id: number;
  authid?: string;
  authrole?: string;
  authextra?: Dict;
}

export type Subscriber = (args: any[], event: EventInfo) => unknown;

export interface EventInfo {
  topic: string;
  kwargs: Dict;
  id: number;
  details: Dict;
}

export interface SubscribeOptions {
  match?: "exact" | "prefix" | "wildcard";
  /** An earlier subscription's `cursor`, to start from there. */
  since?: number;
  /** Start with the retained event. */
  retained?: boolean;
  /** Events may have been missed. Without this, a gap goes to `onError`. */
  onGap?: (reason: string) => unknown;
  /** The broker ended the subscription. Without this, that goes to `onError`. */
  onEnd?: (cause: WeirError) => unknown;
}

export interface Subscription {
  /** Where a resume would start. Undefined with a router that cannot resume. */
  readonly cursor: number | undefined;
  unsubscribe(): Promise<void>;
}

export interface RequestOptions {
  kwargs?: Dict;
  /** WAMP's own options, such as `retain`, `exclude_me` or `disclose_me`. */
  options?: Dict;
}

export interface CallOptions extends RequestOptions {
  signal?: AbortSignal;
  /** Counts the wait for a connection too. Each progressive result restarts it. */
  timeout?: number;
  onProgress?: (result: any) => unknown;
}

export type Procedure = (args: any[], invocation: Invocation) => unknown;

export interface Invocation {
  procedure: string;
  kwargs: Dict;
  details: Dict;
  /** Aborts when the call is cancelled or the connection is lost. */
  signal: AbortSignal;
  /** Sends a progressive result, if the caller asked for them. */
  progress(result: unknown): void;
}

export interface RegisterOptions {
  /** WAMP's own options, such as `invoke`, `match` or `concurrency`. */
  options?: Dict;
  /** The broker ended the registration. Without this, that goes to `onError`. */
  onEnd?: (cause: WeirError) => unknown;
}

export interface Registration {
  unregister(): Promise<void>;
}

/** A result with several values or with keywords. */
export class Result {
  constructor(args?: any[], kwargs?: Dict);
  args: any[];
  kwargs: Dict;
}

/** An error of the broker, a callee or the connection. A procedure may throw one. */
export class WeirError extends Error {
  constructor(uri: string, args?: any[], kwargs?: Dict);
  uri: string;
  args: any[];
  kwargs: Dict;
}
