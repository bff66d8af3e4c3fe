"""The console's routes for catalogs, prices, own products, packages and sales channels."""

from django.urls import path

from contracts.catalog.listings import PRODUCT_LISTINGS
from contracts.catalog.views import catalog, prices, products
from tenants.console.pages import ListPage

urlpatterns = [
    path("catalog/", catalog.CatalogPage.as_view(), name="catalog"),
    path("catalog/upload/", catalog.UploadCatalogPage.as_view(), name="upload_catalog"),
    path("catalog/schema/", catalog.SchemaPage.as_view(), name="catalog_schema"),
    path("catalog/files/<code:code>/", catalog.CatalogFilePage.as_view(), name="catalog_file"),
    path("catalog/price/", prices.ChangePricePage.as_view(), name="change_price"),
    path("catalog/levies/<code:code>/", prices.ChangeLevyPage.as_view(), name="change_levy"),
    path("catalog/tax/", prices.ChangeTaxPage.as_view(), name="change_tax"),
    path("new-channel/", products.ChannelPage.as_view(), name="register_channel"),
    path("channels/<int:pk>/", products.ChannelPage.as_view(), name="channel"),
    path("products/", products.ProductsPage.as_view(), name="products"),
    *map(ListPage.route, PRODUCT_LISTINGS),
    path("new-product/", products.RegisterProductPage.as_view(), name="register_product"),
    path("products/<code:code>/", products.RenameProductPage.as_view(), name="rename_product"),
    path("new-package/", products.PackagePage.as_view(), name="register_package"),
    path("packages/<code:code>/", products.PackagePage.as_view(), name="package"),
]
