// Gridpoll finds, identifies and reads power meters and RTUs on Modbus, DNP3 and
// IEC 60870-5-101 and -104.
//
//	gridpoll scan -endpoint serial:///dev/ttyUSB0
//	gridpoll read -model sdm630 -endpoint "serial:///dev/ttyUSB0?baud=9600" -address 3
//	gridpoll help
//
// It exits with 0 for success, 1 for a failure, and 2 for a mistake in the command
// or in a file. Each verb is a file here, and shows one part of the library at work.
package main

import (
	"context"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/gridpoll/gridpoll/examples/internal/cli"
	"github.com/gridpoll/gridpoll/examples/internal/read"
	"github.com/gridpoll/gridpoll/internal/suggest"
)

var verbs = []cli.Verb{
	scanVerb, infoVerb, read.Verb, rawVerb, checkVerb, eventsVerb, relayVerb, clockVerb, filesVerb, simulateVerb, modelsVerb, versionVerb,
}

func main() { cli.Main(run) }

func run(ctx context.Context, args []string, console cli.Console) (status int) {
	if len(args) == 0 {
		printOverview(console.Err)
		return cli.Misuse
	}
	name, args := strings.ToLower(args[0]), args[1:]
	switch strings.TrimLeft(name, "-") {
	case "help", "h":
		if len(args) == 0 || args[0] == "help" {
			printOverview(console.Out)
			return cli.Success
		}
		name, args = strings.ToLower(args[0]), []string{"-help"}
	case "version":
		name = "version"
	}
	if i := slices.IndexFunc(verbs, func(v cli.Verb) bool { return v.Name == name }); i >= 0 {
		return verbs[i].Call(ctx, "gridpoll "+name, args, console)
	}
	if strings.HasPrefix(name, "-") {
		fmt.Fprintln(console.Err, "gridpoll: the verb comes before the flags, as in: gridpoll read -model pqmii (see gridpoll help)")
		return cli.Misuse
	}
	names := []string{"help"}
	for _, verb := range verbs {
		names = append(names, verb.Name)
	}
	fmt.Fprintf(console.Err, "gridpoll: no verb %q; the nearest is %q (see gridpoll help)\n", name, suggest.Nearest(name, names))
	return cli.Misuse
}

func printOverview(w io.Writer) {
	fmt.Fprint(w, "Usage: gridpoll VERB [flags]\n\nFinds, identifies and reads power meters and RTUs on Modbus, DNP3 and IEC 60870.\n\nVerbs:\n")
	for _, verb := range verbs {
		fmt.Fprintf(w, "  %-9s %s\n", verb.Name, verb.Summary)
	}
	fmt.Fprint(w, `
Examples:
  gridpoll scan -endpoint serial:///dev/ttyUSB0
  gridpoll read -model pqmii          (with no -endpoint, the meter is simulated)
  gridpoll help scan
`)
}
