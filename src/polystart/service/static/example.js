// Made-up data to try the form with: a cup of coffee that cools, read with a little noise.

export const EXAMPLE_FORMULA = "Temperature = room + excess*exp(-Time/tau)";

export function exampleData() {
  const lines = ["Time (min)\tTemperature (°C)"];
  let state = 2024; // Of a Lehmer generator, so that the example is the same each time.
  const uniform = () => (state = (state * 48271) % 2147483647) / 2147483647;
  for (let time = 0; time <= 60; time += 2.5) {
    const noise = 2 * (uniform() + uniform() + uniform() - 1.5);
    lines.push(`${time}\t${(21 + 65 * Math.exp(-time / 18) + noise).toFixed(1)}`);
  }
  return lines.join("\n") + "\n";
}
