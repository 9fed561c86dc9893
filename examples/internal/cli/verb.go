// Package cli is what the verbs of the gridpoll tool share: flags, help, exit
// codes, output formats and the opening of meters.
package cli

import (
	"cmp"
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"os/signal"
	"slices"
	"strings"
	"syscall"
	_ "time/tzdata" // -zone must work on a laptop that has no zone files

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/internal/suggest"
)

// The exit codes.
const (
	Success = 0
	Failure = 1
	Misuse  = 2 // a mistake in the command or in a file
)

// Verb is one thing that the tool does.
type Verb struct {
	Name      string
	Summary   string   // one line, for the list of verbs
	Arguments string   // what follows the flags
	Help      string   // paragraphs
	Examples  []string // arguments, without the command
	// Run declares the verb's flags, calls [Call.Parse], and does the work.
	Run func(context.Context, *Call) error
}

// Console is a command's standard streams.
type Console struct {
	In       io.Reader
	Out, Err io.Writer
	// Help gets the help that was asked for. Nil: Out.
	Help io.Writer
}

// Main runs a program until it returns or is interrupted, and exits with its code.
// A second interrupt ends it at once.
func Main(run func(context.Context, []string, Console) int) {
	signals := []os.Signal{os.Interrupt, syscall.SIGTERM}
	if !signal.Ignored(syscall.SIGHUP) { // as it is under nohup
		signals = append(signals, syscall.SIGHUP) // a closed window leaves no half file behind
	}
	ctx, stop := signal.NotifyContext(context.Background(), signals...)
	context.AfterFunc(ctx, stop)
	os.Exit(run(ctx, os.Args[1:], Console{In: os.Stdin, Out: os.Stdout, Err: os.Stderr}))
}

// Call is one run of a verb.
type Call struct {
	Console
	Flags *flag.FlagSet
	// Words holds the arguments that are no flags, once they are parsed.
	Words []string

	verb     Verb
	args     []string
	format   string
	cleanups []func() error
}

// Call runs the verb under a command's name, and returns the exit code.
func (v Verb) Call(ctx context.Context, command string, args []string, console Console) int {
	c := &Call{Console: console, Flags: flag.NewFlagSet(command, flag.ContinueOnError), verb: v, args: args}
	c.Flags.SetOutput(io.Discard)
	c.Flags.StringVar(&c.format, "format", Table, "table, json or csv")
	err := v.Run(ctx, c)
	for _, cleanup := range slices.Backward(c.cleanups) {
		err = errors.Join(err, cleanup())
	}
	if err == nil || errors.Is(err, flag.ErrHelp) {
		return Success
	}
	c.Say("%v", err)
	if errors.Is(err, gridpoll.ErrInvalid) || errors.Is(err, errors.ErrUnsupported) {
		return Misuse
	}
	return Failure
}

// Command returns the command as it is typed, such as "gridpoll scan".
func (c *Call) Command() string { return c.Flags.Name() }

// Defer has cleanup run when the verb has returned, the latest first.
func (c *Call) Defer(cleanup func() error) { c.cleanups = append(c.cleanups, cleanup) }

// Say writes a message on standard error.
func (c *Call) Say(format string, args ...any) {
	lines := strings.Split(fmt.Sprintf(format, args...), "\n")
	for i, line := range lines {
		lines[i] = Plain(line)
	}
	fmt.Fprintf(c.Err, "%s: %s\n", c.Command(), strings.Join(lines, "\n  "))
}

// Given reports whether a flag was in the command.
func (c *Call) Given(name string) (given bool) {
	c.Flags.Visit(func(f *flag.Flag) { given = given || f.Name == name })
	return given
}

// Format returns the output format that was asked for.
func (c *Call) Format() string { return c.format }

// Parse takes flags and words in any order. After "--" all are words.
func (c *Call) Parse() error {
	args, rest := c.args, []string(nil)
	if i := slices.Index(args, "--"); i >= 0 {
		args, rest = args[:i], args[i+1:]
	}
	for len(args) > 0 {
		if err := c.Flags.Parse(args); err != nil {
			return c.explain(err)
		}
		if args = c.Flags.Args(); len(args) > 0 {
			c.Words, args = append(c.Words, args[0]), args[1:]
		}
	}
	c.Words = append(c.Words, rest...)
	if c.format = strings.ToLower(c.format); !slices.Contains([]string{Table, JSON, CSV}, c.format) {
		return Mistake("-format %q: use table, json or csv", c.format)
	}
	for _, word := range c.Words {
		if strings.Contains(word, "://") {
			return StrayEndpoint(word)
		}
	}
	if c.verb.Arguments == "" && len(c.Words) > 0 {
		if err := StrayModel(c.Words); err != nil && c.Flags.Lookup("model") != nil {
			return err
		}
		return Mistake("%q is no flag, and only flags are expected (see -help)", c.Words[0])
	}
	return nil
}

func (c *Call) explain(err error) error {
	if errors.Is(err, flag.ErrHelp) {
		c.printHelp(cmp.Or(c.Help, c.Out))
		return err
	}
	if name, unknown := strings.CutPrefix(err.Error(), "flag provided but not defined: -"); unknown {
		var names []string
		c.Flags.VisitAll(func(f *flag.Flag) { names = append(names, f.Name) })
		return Mistake("no flag -%s; the nearest is -%s (see -help)", name, suggest.Nearest(name, names))
	}
	return Mistake("%w (see -help)", err)
}

func (c *Call) printHelp(w io.Writer) {
	fmt.Fprintf(w, "Usage: %s\n\n%s\n\nExamples:\n", strings.TrimSpace(c.Command()+" [flags] "+c.verb.Arguments), c.verb.Help)
	for _, example := range c.verb.Examples {
		fmt.Fprintf(w, "  %s\n", strings.TrimSpace(c.Command()+" "+example))
	}
	fmt.Fprint(w, "\nFlags:\n")
	c.Flags.SetOutput(w)
	c.Flags.PrintDefaults()
}
