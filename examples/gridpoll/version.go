package main

import (
	"cmp"
	"context"
	"fmt"
	"runtime"
	"runtime/debug"

	"github.com/gridpoll/gridpoll/examples/internal/cli"
)

// version is set by the linker in a release archive.
var version string

var versionVerb = cli.Verb{
	Name:     "version",
	Summary:  "Print the version",
	Help:     "Prints the version of gridpoll, and of the Go that built it.",
	Examples: []string{"", "-format json"},
	Run: func(_ context.Context, c *cli.Call) error {
		if err := c.Parse(); err != nil {
			return err
		}
		version, platform := version, runtime.GOOS+"/"+runtime.GOARCH
		if build, ok := debug.ReadBuildInfo(); ok {
			version = cmp.Or(version, build.Main.Version, "(devel)")
		}
		if c.Format() == cli.Table {
			_, err := fmt.Fprintln(c.Out, "gridpoll", version, runtime.Version(), platform)
			return err
		}
		return c.Records("version", "go", "platform").Print(cli.Text(version), cli.Text(runtime.Version()), cli.Text(platform))
	},
}
