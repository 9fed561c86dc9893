package main

import (
	"cmp"
	"fmt"
	"path/filepath"
	"strings"

	"github.com/gridpoll/gridpoll/examples/internal/cli"
	"github.com/gridpoll/gridpoll/meters/discover"
)

// writeFleet writes a fleet file for the collector. A device of unknown model is
// in it as a comment. Go's quoted strings are YAML's too.
func writeFleet(file *cli.File, line *cli.Line, found []discover.Found) error {
	if file == nil || len(found) == 0 {
		return nil
	}
	var text strings.Builder
	text.WriteString("version: 1\ndefaults:\n  interval: 10s\nmeters:\n")
	named := map[string]bool{}
	for _, f := range found {
		margin, name := "  ", fmt.Sprint(cmp.Or(f.Device.Model, "device"), "-", f.Device.Address)
		if named[name] { // an address is unique within its protocol only
			name += "-" + f.Device.Protocol
		}
		switch named[name] = true; {
		case f.Clash:
			fmt.Fprintf(&text, "  # Two devices share address %d on %s: give one another, and scan again.\n", f.Device.Address, f.Device.Protocol)
			continue
		case f.Device.Model == "":
			margin = "  # "
			text.WriteString(margin + "The model is unknown: write a point list for it.\n")
		}
		text.WriteString(margin + "- " + strings.Join(fleetEntry(line, name, f), "\n"+margin+"  ") + "\n")
	}
	return file.Fill(text.String())
}

func fleetEntry(line *cli.Line, name string, f discover.Found) []string {
	d := f.Device
	entry := []string{"name: " + name, "model: " + d.Model}
	if d.Model == "" {
		entry[1] = "points: " + name + ".csv"
	}
	entry = append(entry, "protocol: "+d.Protocol, fmt.Sprintf("endpoint: %q", d.Endpoint), fmt.Sprint("address: ", d.Address))
	if d.Master != nil && d.Protocol == "dnp3" {
		entry = append(entry, fmt.Sprint("master: ", *d.Master))
	}
	section := func(name string, keys ...string) {
		if len(keys) > 0 {
			entry = append(entry, name+": {"+strings.Join(keys, ", ")+"}")
		}
	}
	var link, tls []string
	for i, size := range []int{d.IEC101.LinkAddressSize, d.IEC101.CauseSize, d.IEC101.CommonAddressSize, d.IEC101.ObjectAddressSize} {
		if size != 0 {
			link = append(link, fmt.Sprintf("%s_size: %d", []string{"link_address", "cause", "common_address", "object_address"}[i], size))
		}
	}
	if d.IEC101.Balanced {
		link = append(link, "balanced: true")
	}
	if d.Protocol == "iec101" {
		section("iec101", link...)
	}
	ca, cert, key := line.CertificateFiles()
	for i, path := range []string{ca, cert, key} {
		if absolute, err := filepath.Abs(path); path != "" && err == nil {
			tls = append(tls, fmt.Sprintf("%s: %q", []string{"ca", "cert", "key"}[i], absolute))
		}
	}
	section("tls", tls...)
	return entry
}
