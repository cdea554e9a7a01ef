// Logs in with autobahn-js as the JSON argument says, and prints how each login ended.
import autobahn from "autobahn";

function logIn({ url, method, options: { authid, ticket, secret, privkey } }) {
  const pair = privkey && autobahn.nacl.sign.keyPair.fromSeed(Buffer.from(privkey, "hex"));
  const answers = {
    ticket: () => ticket,
    wampcra: ({ challenge, salt, iterations, keylen }) =>
      autobahn.auth_cra.sign(
        salt ? autobahn.auth_cra.derive_key(secret, salt, iterations, keylen) : secret,
        challenge,
      ),
    cryptosign: (extra) => autobahn.auth_cryptosign.sign_challenge(pair, extra),
  };
  const connection = new autobahn.Connection({
    url,
    realm: "realm1",
    max_retries: 0,
    authid,
    authmethods: [method],
    authextra: pair && { pubkey: autobahn.auth_cryptosign.public_key(pair), channel_binding: null },
    onchallenge: (session, asked, extra) => answers[asked](extra),
  });
  return new Promise((resolve) => {
    connection.onopen = (session, details) =>
      resolve(`${details.authid} ${details.authrole} ${details.authmethod}`);
    connection.onclose = (how, details) => {
      resolve(details.reason);
      return true;
    };
    connection.open();
  });
}

const outcomes = [];
for (const login of JSON.parse(process.argv[2])) outcomes.push(await logIn(login));
process.stdout.write(`${JSON.stringify(outcomes)}\n`, () => process.exit(0));
