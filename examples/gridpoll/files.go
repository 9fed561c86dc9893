package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"strings"

	"github.com/gridpoll/gridpoll/dnp3"
	"github.com/gridpoll/gridpoll/examples/internal/cli"
	"github.com/gridpoll/gridpoll/iec101/station"
)

var filesVerb = cli.Verb{
	Name:      "files",
	Summary:   "List or download the files of a DNP3 or IEC 60870 device",
	Arguments: "list [DIRECTORY] | download NAME LOCAL-FILE",
	Help: `Lists a device's files, or downloads one. A name is as the list gives it: a path on
DNP3, and the object address and the file's number on IEC 60870, as in 30000/2.

You name the local file, which must be new; - is standard output. An IEC station
may delete a file once it has been downloaded.`,
	Examples: []string{
		"-protocol dnp3 -endpoint tcp://192.0.2.7:20000 -address 7 list /logs",
		"-protocol iec104 -endpoint tcp://192.0.2.9:2404 download 30000/2 fault.dat",
	},
	Run: files,
}

// fileStore is a device's files, in either protocol.
type fileStore interface {
	list(ctx context.Context, directory string, add func(name string, size int64, created cli.Cell, isDirectory bool)) error
	download(ctx context.Context, name string, w io.Writer, maxSize int64, progress func(done, total int64)) (int64, error)
}

func files(ctx context.Context, c *cli.Call) (err error) {
	line := c.LineFlags("(needed)", "(dnp3, iec101 or iec104)", "(default 1)")
	line.DeviceFlags()
	maxSize := c.Flags.Int64("max-size", 16<<20, "the largest file to download, in `bytes`")
	if err := c.Parse(); err != nil {
		return err
	}
	action, names := "list", c.Words
	if len(names) > 0 {
		if action, err = cli.Choose("action", names[0], "list", "download"); err != nil {
			return err
		}
		names = names[1:]
	}
	if err := errors.Join(line.Check(), line.OneAddress()); err != nil {
		return err
	}
	switch protocol := line.Device.Protocol; {
	case line.Device.Endpoint == "" || protocol == "" || strings.HasPrefix(protocol, "modbus"):
		return cli.Mistake("give -endpoint, and -protocol dnp3, iec101 or iec104")
	case action == "list" && len(names) > 1, action == "download" && (len(names) != 2 || names[1] == ""):
		return cli.Mistake("use list [DIRECTORY], or download NAME LOCAL-FILE")
	case action == "download" && names[1] == "-" && cli.NewScreen(c.Out) != nil:
		return cli.Mistake("a device's file is not written to a terminal: name a local file")
	case *maxSize < 1:
		return cli.Mistake("-max-size must be positive")
	}
	client, err := line.OpenClient()
	if err != nil {
		return err
	}
	var store fileStore = iecFiles{client.IEC}
	if client.DNP3 != nil {
		store = dnp3Files{client.DNP3}
	}
	if action == "download" {
		return download(ctx, c, store, names[0], names[1], *maxSize)
	}
	out := c.Records("name", "size", "created", "directory")
	err = store.list(ctx, strings.Join(names, ""), func(name string, size int64, created cli.Cell, isDirectory bool) {
		out.Add(cli.Text(name), cli.Integer(size), created, cli.Literal(fmt.Sprint(isDirectory)))
	})
	return errors.Join(out.Flush(), err)
}

func download(ctx context.Context, c *cli.Call, store fileStore, name, local string, maxSize int64) error {
	file, err := c.NewFile("download", local)
	if err != nil {
		return err
	}
	progress := newProgress(c, c.Given("trace"))
	size, err := store.download(ctx, name, file, maxSize, func(done, total int64) { progress.show("%d of %d bytes", done, total) })
	if progress.clear(); err != nil {
		return err
	}
	file.Keep()
	c.Say("%d bytes written to %s", size, local)
	return nil
}

type dnp3Files struct{ *dnp3.Client }

func (d dnp3Files) list(ctx context.Context, directory string, add func(string, int64, cli.Cell, bool)) error {
	if directory == "" {
		directory = "/"
	}
	files, err := d.ListFiles(ctx, directory)
	for _, f := range files {
		if !strings.HasPrefix(f.Name, "/") {
			f.Name = strings.TrimSuffix(directory, "/") + "/" + f.Name
		}
		add(f.Name, f.Size, cli.Time(f.Created), f.Mode.IsDir())
	}
	return err
}

func (d dnp3Files) download(ctx context.Context, name string, w io.Writer, maxSize int64, progress func(done, total int64)) (int64, error) {
	return d.ReadFile(ctx, name, w, dnp3.FileOptions{MaxSize: maxSize, Progress: progress})
}

type iecFiles struct{ *station.Client }

func (s iecFiles) list(ctx context.Context, directory string, add func(string, int64, cli.Cell, bool)) (err error) {
	var within station.File
	if directory != "" {
		if within, err = parseIECFile(directory); err != nil {
			return err
		}
	}
	files, err := s.Directory(ctx, within.Address)
	for _, f := range files {
		add(fmt.Sprint(f.Address, "/", f.Name), f.Size, iecTime(f.Created), f.Subdirectory)
	}
	return err
}

func (s iecFiles) download(ctx context.Context, name string, w io.Writer, maxSize int64, progress func(done, total int64)) (int64, error) {
	file, err := parseIECFile(name)
	if err != nil {
		return 0, err
	}
	return s.Download(ctx, file, w, station.DownloadOptions{MaxSize: maxSize, Progress: progress})
}

func parseIECFile(name string) (station.File, error) {
	left, right, _ := strings.Cut(name, "/")
	address, badAddress := cli.ParseNumber(left, maxIOA)
	number, badNumber := cli.ParseNumber(right, math.MaxUint16)
	if badAddress != nil || badNumber != nil {
		return station.File{}, cli.Mistake("%q: name a file as the list does, by its object address and its number, as in 30000/2", name)
	}
	return station.File{Address: address, Name: uint16(number)}, nil
}
