// Questions to the server. A fault becomes an error whose message is for the reader.

export async function ask(path, question, signal) {
  const options = question ? { method: "POST", body: JSON.stringify(question), signal } : {};
  let answer;
  try {
    answer = await (await fetch(`api/${path}`, options)).json();
  } catch {
    throw new Error("the server does not answer; is lsm-text serve running?");
  }
  if (answer.error) throw new Error(answer.error);
  return answer;
}
