"""The names that people and programs give to what is not a gene. All match folded names whole."""

import re

_TOTALS = r"((grand |sub|row[ ._]?|col(umn)?[ ._]?)?(total|sum|mean)s?|average|avg|median):?"
#: A row or a column computed from the others.
SUMMARY = re.compile(_TOTALS)
#: The same, but only beside one of those: MAX and sd are genes too.
STATISTIC = re.compile(r"(s\.?d\.?|std|st\.? ?dev|se|sem|cv|var|variance|min|max|n|count|\d\d%):?")
#: The reads that HTSeq, STAR and featureCounts gave to no gene.
UNASSIGNED = re.compile(
    r"(x?__)?(no_feature|ambiguous|too_low_aqual|not_aligned|alignment_not_unique)"
    r"|n_(unmapped|multimapping|nofeature|ambiguous)|unassigned_\w+"
)
#: What pandas, R and readr call an index that was saved with the table.
ROW = re.compile(
    r"\(index\)|_?index|idx|level_\d|__index_level_\d__|unnamed: ?\d+(\.\d+)?|x(\.\d+|1)?|v1"
    r"|\.\.\.\d+|rn|row([ ._-]?(id|name|no|nr|num|number)s?)?|no\.?|nr\.?|#"
)
#: From the most to the least likely to name single cells.
CELL_IDS = (
    re.compile(r"(cell[ ._-]?)?(id|barcode|name)s?|cells?|obs[ ._]names?"),
    re.compile(rf"sample[ ._-]?(id|name)?s?|{ROW.pattern}"),
)
#: The heading of a first column that names the rows, be they cells or genes.
KEY = re.compile(
    r"((cell|sample|gene|probe|feature|transcript|target|tracking|ensembl|entrez)s?[ ._-]?){1,2}"
    r"((id|name|symbol|barcode)s?)?|(id|name|symbol|barcode|well|stage|output)s?|id_ref|_?index"
)
#: In a long table, the column that says which gene a row is of, and that of its value.
GENE_KEY = re.compile(
    r"(gene|target|probe|feature|assay|transcript|protein|detector|analyte|marker|ensembl|entrez)s?"
    r"([ ._]?(gene[ ._]?)?(id|name|symbol))?|symbol|variable|var[12]|key"
)
VALUE = re.compile(
    r"((raw|norm|normali[sz]ed|log\d*|mean|est|expected|num|read|umi|delta|d+)[ ._]?)?"
    r"(values?|counts?|reads|c[tqp]|c\u0442|tpm|[fr]pkm|cpm|expr|expression|intensity|abundance|signal)"
    r"([ ._](value|mean|level))?|freq|rq|npx"
)
#: A column of the genes' symbols.
SYMBOLS = re.compile(r"(gene|feature|hgnc|mgi|external_gene|gene_short)?[ ._]?(name|symbol)s?")
#: A column of a table with genes in rows, as featureCounts, RSEM and DESeq2 write them.
GENE_PROPERTY = re.compile(
    rf"{_TOTALS}|chr|chrom|chromosome(_name)?|seqnames?|strand|(start|end|stop)(_position)?|width"
    r"|((gene|transcript|effective|exon|feature)[ ._]?)?length|gc([ ._]?content)?"
    r"|(gene|entrez|entrezgene|ncbi)[ ._]?(gene[ ._]?)?id|entrez(gene)?|basemean|log2foldchange"
    r"|logfc|logcpm|lfcse|p[ ._]?val(ue)?|padj|fdr|n_cells|n_counts"
)
#: No digit or plural may follow the short words: Id2, Ids, Nos1 and Rep15 are genes.
ANNOTATION = re.compile(
    r"id|index|row|no|nr|number|cell|barcode|sample|batch|plate|well|lane|run|donor|patient|subject"
    r"|embryo|rep|replicate|group|condition|treatment|dose|sex|age|phase|stage|times?|timepoint"
    r"|pseudotime|days?|hours?|weeks?|minutes|hpf|dpf|hpi|ident|label|celltype|state|partition"
    r"|(size|norm)[ ._]?factors?|lib(rary)?[ ._]?size|depth|reads|counts|umis?|detected"
    r"|(n|num|total)(umi|gene|read|count|feature)s?|log10.*(umi|count|gene)s?|cc[ ._]difference"
    r"|(mito|ribo|mt|rp|hb|ercc)[ ._]?(ratio|frac|fraction|pct|percent|perc|prop)"
    r"|(percent|pct)(mito|mt|ribo)|(s|g2m|doublet|module)score|x\.\d+|\.\.\.\d+|level_\d"
    r"|(unnamed:|clusters?|leiden|louvain|(x_|ref|wnn)?(umap|t-?sne|pca|diffmap)|phate)[ _]?[\d._]*"
    r"|(pc|dc|ic|lsi|harmony|scvi|mnn|fa|dim|component)[ ._]\d+|pc\d+|(.+[ ._])?res[ ._][\d.]+"
    r"|(n|num|pct|percent|total|log1p|ncount|nfeature|time|cell|subsets|altexps|leiden|louvain"
    r"|pann|prediction|predicted|doublet|scdblfinder|slingpseudotime)[ ._].+"
    r"|.+[ ._](id|ident|index|number|batch|clusters?|scores?|time|pseudotime|sd|counts|reads|umis?"
    rf"|weight|fraction|ratio|percent|ucell|doublets?)|{_TOTALS}"
)
