package fleet

import (
	"crypto/sha256"
	"crypto/tls"
	"fmt"
	"io"
	"os"

	"github.com/gridpoll/gridpoll/examples/collector/internal/certs"
)

// tlsConfig gives equal settings the same value, as meters on one line need.
func (p *parser) tlsConfig(v pair) *tls.Config {
	var files certs.Files
	before := len(p.problems)
	p.apply(p.pairs(v.value), keys{
		"ca":          func(v pair) { files.CA = p.path(v) },
		"cert":        func(v pair) { files.Cert = p.path(v) },
		"key":         func(v pair) { files.Key = p.path(v) },
		"server_name": func(v pair) { files.ServerName = p.text(v) },
	})
	if len(p.problems) == before && files != (certs.Files{}) && p.tls[files] == nil {
		key := fmt.Sprintf("%q %x", files, digest(files.CA, files.Cert, files.Key))
		config := p.before.tls[key]
		if config == nil {
			var err error
			if config, err = files.Load(); err != nil {
				p.fail(v.line, "tls: %v", err)
			}
		}
		p.tls[files], p.shared.tls[key] = config, config
	}
	return p.tls[files]
}

// digest tells whether files have changed. Whoever reads them reports any failure.
func digest(paths ...string) []byte {
	sum := sha256.New()
	for _, path := range paths {
		if file, err := os.Open(path); err == nil {
			n, _ := io.Copy(sum, io.LimitReader(file, 64<<20))
			fmt.Fprintln(sum, n)
			_ = file.Close()
		}
	}
	return sum.Sum(nil)
}

func (p *parser) path(v pair) string {
	path := p.relative(v)
	if info, err := os.Stat(path); err == nil && (!info.Mode().IsRegular() || info.Size() > maxSize) {
		p.fail(v.line, "%s: %s is not a PEM file of up to %d MiB", v.key, path, maxSize>>20)
	}
	return path
}
